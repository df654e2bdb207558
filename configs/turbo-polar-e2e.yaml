# The only stage: from SCAN with a fixed factor of 0.7, with cross-entropy through all six iterations.
seed_everything: 0
model:
  class_path: lightning_modules.TinyTurboModule
  init_args:
    architecture: weighted-scan
    magnitude: 6.0
    every_half: true
    block_clip: 0.95
    hard_only: true
    optimizer: adam
    lr: 3.0e-3
data:
  class_path: datamodules.CodedDataModule
  init_args:
    codes:
      - TurboPolar:k=64,rate=1/3
      - TurboPolar:k=128,rate=1/3
    ebn0_db: 2.9
    offsets_db: [0.0, -0.1]
    batch_size: 6144
    shares: [3, 1]
    eval_blocks: 4096
    seed: 1
trainer:
  max_steps: 1500
  val_check_interval: 500
  gradient_clip_val: 0.1
