# Stage 1 of 3: from random weights, copy log-MAP's half-iterations on the unpunctured code.
# The loss rests near 0.05 for several hundred steps, and for about twice as long if the rates are mixed.
seed_everything: 0
model:
  class_path: lightning_modules.DistillationModule
  init_args:
    architecture: cne-turbo
    options: {embedding: 16, hidden: 48, layers: 2}
    lr: 1.0e-2
    schedule: constant
    bfloat16: true
data:
  class_path: datamodules.CodedDataModule
  init_args:
    codes: ["LteTurbo:k=120"]
    ebn0_db: 1.0
    spread_db: [-0.7, 0.7]
    batch_size: 48
    seed: 1
trainer:
  max_steps: 1500
  val_check_interval: 500
