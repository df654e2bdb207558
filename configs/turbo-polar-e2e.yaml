# The only stage: every weight from 1, which is plain SCAN, with cross-entropy through all six iterations.
seed_everything: 0
model:
  class_path: lightning_modules.DecoderModule
  init_args:
    architecture: weighted-scan
    optimizer: adam
    lr: 1.0e-2
data:
  class_path: datamodules.CodedDataModule
  init_args:
    codes:
      - TurboPolar:k=64,rate=1/3
      - TurboPolar:k=128,rate=1/3
      - TurboPolar:k=64,rate=1/2
      - TurboPolar:k=128,rate=1/2
    ebn0_db: 2.5
    offsets_db: [0.0, -0.2, 1.0, 0.7]
    spread_db: [-0.3, 0.3]
    batch_size: 768
    shares: [6, 4, 1, 1]
    eval_blocks: 2048
    seed: 1
trainer:
  max_steps: 1500
  val_check_interval: 300
