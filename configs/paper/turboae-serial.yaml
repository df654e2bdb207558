# The paper's recipe, from random weights: AdamW at 2e-4, and five decoder steps for each encoder step.
# Each of its 500 epochs has 390 encoder steps. Clipping the gradient is ours. It needs a GPU.
seed_everything: 0
model:
  class_path: lightning_modules.AutoencoderModule
  init_args:
    architecture: turboae-serial
    optimizer: adamw
    lr: 2.0e-4
    encoder_optimizer: adamw
    encoder_lr: 2.0e-4
    schedule: constant
    warmup_steps: 0
data:
  class_path: datamodules.MessageDataModule
  init_args:
    phases:
      - {part: encoder, batch_size: 128, ebn0_db: [4.0, 4.0]}
      - {part: decoder, batch_size: 512, ebn0_db: [0.5, 4.0], steps: 5}
    eval_blocks: 50000
    seed: 1
trainer:
  max_steps: 1170000
  val_check_interval: 2340
