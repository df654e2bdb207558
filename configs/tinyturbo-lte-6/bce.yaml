# Stage 1 of 2: 36 weights from 0.75, with cross-entropy, in the waterfall of several sizes and rates.
seed_everything: 0
model:
  class_path: lightning_modules.TinyTurboModule
  init_args:
    architecture: tinyturbo
    options: {iterations: 6, initial: 0.75}
    objective: bce
    magnitude: 16.0
    block_clip: 0.6
    optimizer: soap
    lr: 1.0e-2
data:
  class_path: datamodules.CodedDataModule
  init_args:
    codes:
      - LteTurbo:k=6144,rate=1/3
      - LteTurbo:k=3072,rate=1/2
      - LteTurbo:k=1024,rate=3/4
      - LteTurbo:k=200,rate=1/3
    ebn0_db: 0.5
    offsets_db: [0.0, 0.75, 2.15, 0.35]
    spread_db: [-0.03, 0.03]
    batch_size: 80
    shares: [1, 1, 1, 2]
    eval_blocks: 32
    seed: 1
trainer:
  max_steps: 500
  val_check_interval: 100
  gradient_clip_val: 1.0e-4
