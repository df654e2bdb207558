# A (300, 100) code of three parallel CNN branches, from random weights.
seed_everything: 0
model:
  class_path: lightning_modules.AutoencoderModule
  init_args:
    architecture: turboae
    options:
      k: 100
      rate: 1/3
      encoder: cnn
      encoder_width: 24
      encoder_depth: 2
      width: 24
      depth: 4
      iterations: 6
      features: 5
      shared: true
      circular: true
      subtract_prior: false
    spread_seed: 0
    lr: 5.0e-3
    encoder_optimizer: soap
    encoder_lr: 1.0e-2
    union_bound: 3.0
    bound_ebn0_db: 3.5
data:
  class_path: datamodules.MessageDataModule
  init_args:
    phases:
      - {part: joint, batch_size: 96, ebn0_db: [1.0, 4.0]}
    eval_ebn0_db: 3.0
    eval_blocks: 4096
    seed: 1
trainer:
  max_steps: 6400
  val_check_interval: 400
