# The serial code with CNN encoders at (128, 64), from random weights.
seed_everything: 0
model:
  class_path: lightning_modules.AutoencoderModule
  init_args:
    architecture: turboae-serial
    options: {k: 64, rate: 1/2, encoder: cnn, encoder_width: 24, encoder_depth: 2, features: 10, width: 24, depth: 4, iterations: 6, shared: true, circular: true}
    spread_seed: 0
    lr: 5.0e-3
    encoder_optimizer: soap
    encoder_lr: 5.0e-3
    union_bound: 3.0
data:
  class_path: datamodules.MessageDataModule
  init_args:
    phases:
      - {part: joint, batch_size: 128, ebn0_db: [2.0, 5.0]}
    eval_ebn0_db: 4.0
    eval_blocks: 4096
    seed: 1
trainer:
  max_steps: 6300
  val_check_interval: 200
