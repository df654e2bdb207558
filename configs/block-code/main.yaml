# Any of ecct, crossmpt, syndrome-mlp and neural-bp on any short linear code, from fresh weights:
#   lightning fit --config block-code --model.architecture=ecct --model.options.code=Linear:file=code.alist
seed_everything: 0
model:
  class_path: lightning_modules.BlockCodeModule
  init_args:
    architecture: crossmpt
    options: {code: "Benchmark:name=BCH_N63_K45"}
    lr: 5.0e-3
data:
  class_path: datamodules.CodedDataModule
  init_args:
    codes: null
    ebn0_db: 4.0
    spread_db: [-2.0, 0.5]
    batch_size: 128
    eval_blocks: 4096
    seed: 1
trainer:
  max_steps: 3000
  val_check_interval: 500
