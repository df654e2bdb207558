# A CNE for the 757 turbo code, from random weights, on one core.
seed_everything: 0
model:
  class_path: lightning_modules.TrellisTeachingModule
  init_args:
    architecture: cne-turbo
    options: {code: 'Turbo:k=120,generators=["5"],feedback="7"', hidden: 32}
    taught_steps: 3000
    lr: 1.0e-2
data:
  class_path: datamodules.CodedDataModule
  init_args:
    codes: ['Turbo:k=120,generators=["5"],feedback="7"']
    ebn0_db: 1.5
    spread_db: [-1.0, 1.0]
    batch_size: 48
    seed: 1
trainer:
  max_steps: 3000
  val_check_interval: 1000
