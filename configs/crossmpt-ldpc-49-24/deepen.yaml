# Stage 2 of 2: further layers, which alone learn.
# As it stands it continues from the shipped weights. To follow stage 1 and add the layers, add
#   --model.start_from=./runs/crossmpt-ldpc-49-24/model --model.deepen=9
seed_everything: 0
model:
  class_path: lightning_modules.BlockCodeModule
  init_args:
    start_from: crossmpt-ldpc-49-24
    lr: 3.0e-3
data:
  class_path: datamodules.CodedDataModule
  init_args:
    codes: null
    ebn0_db: 4.0
    spread_db: [-1.0, 0.0]
    batch_size: 256
    eval_blocks: 4096
    seed: 2
trainer:
  max_steps: 600
  val_check_interval: 300
