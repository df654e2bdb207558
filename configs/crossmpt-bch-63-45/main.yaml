# From random weights. It is meant for a GPU.
seed_everything: 0
model:
  class_path: lightning_modules.BlockCodeModule
  init_args:
    architecture: crossmpt
    options: {code: "Benchmark:name=BCH_N63_K45", width: 64, layers: 6}
    lr: 4.0e-3
    bfloat16: true
data:
  class_path: datamodules.CodedDataModule
  init_args:
    codes: null
    ebn0_db: 4.0
    spread_db: [-1.5, 0.5]
    batch_size: 1024
    eval_blocks: 4096
    seed: 1
trainer:
  max_steps: 8000
  val_check_interval: 1600
