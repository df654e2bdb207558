# The only stage: from SCAN with a fixed factor of 0.7, with cross-entropy after all six iterations.
# At this learning rate a run five times as long ends worse, because the weights wander.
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
    ebn0_db: 2.7
    offsets_db: [0.0, -0.1]
    batch_size: 9216
    shares: [2, 1]
    eval_blocks: 8192
    seed: 1
trainer:
  max_steps: 300
  val_check_interval: 300
