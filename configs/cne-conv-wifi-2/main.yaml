# The CNE for 802.11's code from random weights, at the paper's width. Rate 5/6 is held out. It is meant for a GPU.
seed_everything: 0
model:
  class_path: lightning_modules.TrellisTeachingModule
  init_args:
    architecture: cne-conv
    options: {init: random, embedding: 16, hidden: 256, layers: 2}
    taught_steps: 4700
    teacher: log-map
    lr: 3.0e-3
data:
  class_path: datamodules.CodedDataModule
  init_args:
    codes: ["Wifi:k=120,rate=1/2", "Wifi:k=120,rate=2/3", "Wifi:k=120,rate=3/4"]
    # zoo calibrate log-map --ber 1e-2, with one --code for each of the above
    ebn0_db: 1.99
    offsets_db: [0.0, 0.48, 0.95]
    spread_db: [-0.7, 1.0]
    batch_size: 768
    seed: 1
trainer:
  max_steps: 5000
  val_check_interval: 500
