# Take turboae-mingru's decoder and interleaver, and fit a GRU encoder to its code.
seed_everything: 0
model:
  class_path: lightning_modules.ImitationModule
  init_args:
    architecture: turboae
    options:
      encoder: gru
      encoder_width: 24
      encoder_depth: 2
      width: 48
      depth: 6
      iterations: 8
      features: 2
      shared: true
      circular: true
      subtract_prior: false
    teacher: turboae-mingru
    encoder_optimizer: soap
    encoder_lr: 1.0e-2
data:
  class_path: datamodules.MessageDataModule
  init_args:
    phases:
      - {part: encoder, batch_size: 16, ebn0_db: [3.0, 3.0]}
    eval_blocks: 512
    seed: 4
trainer:
  max_steps: 600
  val_check_interval: 200
