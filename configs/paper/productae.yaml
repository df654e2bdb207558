# The paper's recipe, from random weights: AdamW at 2e-4, and five decoder steps for each encoder step.
# Each of its 5,000 epochs has 10 encoder steps. The widths and the clipping are ours. It needs a GPU.
seed_everything: 0
model:
  class_path: lightning_modules.AutoencoderModule
  init_args:
    architecture: productae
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
      - {part: encoder, batch_size: 5000, ebn0_db: [4.0, 4.0]}
      - {part: decoder, batch_size: 5000, ebn0_db: [0.5, 4.0], steps: 5}
    eval_blocks: 50000
    seed: 1
trainer:
  max_steps: 300000
  val_check_interval: 600
