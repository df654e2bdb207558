# The only stage: 720 weights from 1, with squared error to the LLRs of 6 iterations of log-MAP.
seed_everything: 0
model:
  class_path: lightning_modules.TinyTurboModule
  init_args:
    architecture: tinyturbo
    options: {positions: 40}
    objective: mse
    teacher: log-map
    optimizer: adam
    lr: 2.0e-2
data:
  class_path: datamodules.CodedDataModule
  init_args:
    codes: ["Turbo:k=40"]
    # The paper's 1/σ² of -1 dB.
    ebn0_db: 1.17
    spread_db: [0.0, 1.5]
    batch_size: 512
    seed: 1
trainer:
  max_steps: 800
  val_check_interval: 200
