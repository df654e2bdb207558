# From plain sum-product, where every weight is 1.
seed_everything: 0
model:
  class_path: lightning_modules.BlockCodeModule
  init_args:
    architecture: neural-bp
    options: {code: "Benchmark:name=BCH_N63_K45", iterations: 5}
    lr: 1.0e-2
    optimizer: adam
data:
  class_path: datamodules.CodedDataModule
  init_args:
    codes: null
    ebn0_db: 4.0
    spread_db: [-1.0, 2.0]
    batch_size: 256
    eval_blocks: 4096
    seed: 1
trainer:
  max_steps: 5000
  val_check_interval: 1000
