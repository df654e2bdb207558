# Learn a table code through its exact decoder, then fit the encoder to the tables.
seed_everything: 0
model:
  class_path: lightning_modules.CodeSearchModule
  init_args:
    architecture: turboae-serial
    options:
      encoder_width: 32
      encoder_depth: 2
      width: 48
      depth: 4
      iterations: 6
      features: 2
      shared: true
      circular: true
      interleaver: qpp
    parities: ["010+110", "101-111"]
    exact_iterations: 6
    search_steps: 200
    optimizer: adam
    lr: 2.0e-2
    clip: 0.05
    encoder_optimizer: soap
    encoder_lr: 1.0e-2
data:
  class_path: datamodules.MessageDataModule
  init_args:
    phases:
      - {part: joint, batch_size: 256, ebn0_db: [3.2, 3.2]}
    eval_blocks: 2048
    seed: 1
trainer:
  max_steps: 1000
  val_check_interval: 100
