# The only stage: from SCAN with a fixed factor of 0.7, with cross-entropy through all six iterations.
# Its weights are not shipped: at BER 1e-4 this recipe is behind that fixed factor.
seed_everything: 0
model:
  class_path: lightning_modules.TinyTurboModule
  init_args:
    architecture: weighted-scan
    magnitude: 6.0
    every_half: true
    block_clip: 0.95
    optimizer: adam
    lr: 1.5e-3
data:
  class_path: datamodules.CodedDataModule
  init_args:
    codes:
      - TurboPolar:k=64,rate=1/3
      - TurboPolar:k=128,rate=1/3
    ebn0_db: 2.2
    offsets_db: [0.0, -0.1]
    spread_db: [-0.1, 0.1]
    batch_size: 768
    shares: [2, 1]
    eval_blocks: 2048
    seed: 1
trainer:
  max_steps: 1500
  val_check_interval: 300
  gradient_clip_val: 0.01
