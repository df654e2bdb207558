# The paper's parallel (128, 64) code from random weights, with no teacher. It is meant for a GPU.
seed_everything: 0
model:
  class_path: lightning_modules.AutoencoderModule
  init_args:
    architecture: turboae
    options: {k: 64, rate: 1/2, encoder: mingru, encoder_width: 12, encoder_depth: 2, encoder_candidate: positive, features: 10, subtract_prior: false, width: 64, depth: 5, iterations: 8, shared: true, circular: true}
    spread_seed: 0
    lr: 4.0e-3
    encoder_optimizer: soap
    encoder_lr: 1.0e-2
    lead_in_steps: 600
    union_bound: 3.0
    bound_target: 1.0e-3
    earlier_iterations: 0.5
data:
  class_path: datamodules.MessageDataModule
  init_args:
    phases:
      - {part: joint, batch_size: 1024, ebn0_db: [1.5, 4.0]}
    eval_ebn0_db: 4.0
    eval_blocks: 4096
    seed: 1
trainer:
  max_steps: 5000
  val_check_interval: 1000
