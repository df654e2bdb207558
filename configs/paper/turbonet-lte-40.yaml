# TurboNet+ as the TinyTurbo paper describes it. Taking the other settings from that paper's Table 1 is ours.
seed_everything: 0
model:
  class_path: lightning_modules.TinyTurboModule
  init_args:
    architecture: tinyturbo
    options: {positions: 40}
    objective: mse
    teacher: log-map
    optimizer: adam
    lr: 8.0e-4
    schedule: constant
    warmup_steps: 0
data:
  class_path: datamodules.CodedDataModule
  init_args:
    codes: ["Turbo:k=40"]
    # The paper's 1/σ² of -1 dB.
    ebn0_db: 1.17
    batch_size: 1000
    seed: 1
trainer:
  max_steps: 5000
  val_check_interval: 500
