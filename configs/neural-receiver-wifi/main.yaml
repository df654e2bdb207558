# The only stage. The networks start at no correction, where the receiver is em without its rule for clipping.
seed_everything: 0
model:
  class_path: lightning_modules.ReceiverModule
  init_args:
    architecture: neural-receiver
    lr: 3.0e-3
data:
  class_path: datamodules.WifiFaultsDataModule
  init_args:
    batch_symbols: 300
    seed: 1
trainer:
  max_steps: 21000
  val_check_interval: 3000
