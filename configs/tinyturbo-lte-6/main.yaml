# Stage 2 of 2: tune the weights for block errors.
# As it stands it continues from the shipped weights. To follow stage 1, add
#   --model.start_from=./runs/tinyturbo-lte-6.bce/model
seed_everything: 0
model:
  class_path: lightning_modules.TinyTurboModule
  init_args:
    start_from: tinyturbo-lte-6
    objective: block
    magnitude: 25.0
    block_clip: 0.9
    optimizer: adam
    lr: 6.0e-3
data:
  class_path: datamodules.CodedDataModule
  init_args:
    codes:
      - LteTurbo:k=6144,rate=1/3
      - LteTurbo:k=1024,rate=3/4
      - LteTurbo:k=200,rate=1/2
    ebn0_db: 0.48
    offsets_db: [0.0, 2.3, 1.3]
    batch_size: 96
    shares: [2, 1, 3]
    eval_blocks: 32
    seed: 2
trainer:
  max_steps: 450
  val_check_interval: 150
  gradient_clip_val: 0.1
