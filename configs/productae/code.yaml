# Learn a table code through its exact decoder, then fit the encoder to the tables.
seed_everything: 0
model:
  class_path: lightning_modules.CodeSearchModule
  init_args:
    architecture: productae
    options: {encoder_width: 96, encoder_depth: 3, width: 192, column_width: 16, depth: 4, iterations: 1, features: 1}
    search_steps: 2000
    optimizer: adam
    lr: 2.0e-2
    clip: 0.05
    encoder_optimizer: soap
    encoder_lr: 1.0e-2
data:
  class_path: datamodules.MessageDataModule
  init_args:
    phases:
      - {part: joint, batch_size: 256, ebn0_db: [3.5, 3.5]}
    eval_blocks: 2048
    seed: 1
trainer:
  max_steps: 2750
  val_check_interval: 250
