# The only stage: 18 weights from 1, with cross-entropy. The rate is higher than the paper's, so that they settle.
seed_everything: 0
model:
  class_path: lightning_modules.TinyTurboModule
  init_args:
    architecture: tinyturbo
    objective: bce
    optimizer: adam
    lr: 3.0e-2
data:
  class_path: datamodules.CodedDataModule
  init_args:
    codes: ["Turbo:k=40"]
    # The paper's 1/σ² of -1 dB.
    ebn0_db: 1.17
    spread_db: [0.0, 1.5]
    batch_size: 1000
    seed: 1
trainer:
  max_steps: 1000
  val_check_interval: 250
