# The only stage: from SCAN with a fixed factor of 0.7, with cross-entropy after all six iterations.
# Only about 2% of a batch is hard enough to learn from. With fewer blocks or a higher rate the weights wander.
seed_everything: 0
model:
  class_path: lightning_modules.WeightedScanModule
  init_args:
    architecture: weighted-scan
    options: {memory: true}
    pairs: 24
    spread: 0.03
    optimizer: adam
    lr: 4.0e-3
    warmup_steps: 5
data:
  class_path: datamodules.CodedDataModule
  init_args:
    codes:
      - TurboPolar:k=64,rate=1/3
      - TurboPolar:k=128,rate=1/3
    ebn0_db: 3.1
    offsets_db: [0.0, -0.3]
    batch_size: 32768
    shares: [1, 1]
    eval_blocks: 131072
    seed: 1
trainer:
  max_steps: 1200
  val_check_interval: 200
