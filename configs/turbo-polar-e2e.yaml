# The only stage: from SCAN with a fixed factor of 0.7, with cross-entropy after all six iterations.
seed_everything: 0
model:
  class_path: lightning_modules.WeightedScanModule
  init_args:
    architecture: weighted-scan
    pairs: 12
    spread: 0.05
    optimizer: adam
    lr: 8.0e-3
    warmup_steps: 5
data:
  class_path: datamodules.CodedDataModule
  init_args:
    codes:
      - TurboPolar:k=64,rate=1/3
      - TurboPolar:k=128,rate=1/3
    ebn0_db: 2.8
    offsets_db: [0.0, -0.2]
    batch_size: 12288
    shares: [5, 1]
    eval_blocks: 8192
    seed: 1
trainer:
  max_steps: 1600
  val_check_interval: 400
