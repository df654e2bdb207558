# The parallel code with minGRU encoders at (128, 64), from random weights.
seed_everything: 0
model:
  class_path: lightning_modules.AutoencoderModule
  init_args:
    architecture: turboae
    options: {k: 64, rate: 1/2, encoder: mingru, encoder_width: 12, encoder_depth: 2, encoder_candidate: positive, features: 10, subtract_prior: false, width: 24, depth: 4, iterations: 6, shared: true, circular: true}
    spread_seed: 0
    lr: 5.0e-3
    encoder_optimizer: soap
    encoder_lr: 1.0e-2
    lead_in_steps: 600
    union_bound: 3.0
    earlier_iterations: 0.5
data:
  class_path: datamodules.MessageDataModule
  init_args:
    phases:
      - {part: joint, batch_size: 128, ebn0_db: [1.5, 4.0]}
    eval_ebn0_db: 4.0
    eval_blocks: 4096
    seed: 1
trainer:
  max_steps: 4200
  val_check_interval: 200
