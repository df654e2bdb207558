# Learn a table code through its exact decoder, then fit the encoder to the tables.
seed_everything: 0
model:
  class_path: lightning_modules.CodeSearchModule
  init_args:
    architecture: turboae
    options:
      encoder: mingru
      encoder_width: 16
      encoder_depth: 2
      width: 48
      depth: 4
      iterations: 8
      features: 2
      shared: true
      circular: true
      subtract_prior: false
    parities: ["11111", "11111"]
    exact_iterations: 8
    spread_seed: 1
    search_steps: 1000
    optimizer: adam
    lr: 5.0e-2
    clip: 0.05
    encoder_optimizer: soap
    encoder_lr: 1.0e-2
data:
  class_path: datamodules.MessageDataModule
  init_args:
    phases:
      - {part: joint, batch_size: 256, ebn0_db: [3.0, 3.0]}
    eval_blocks: 4096
    seed: 1
trainer:
  max_steps: 5000
  val_check_interval: 250
