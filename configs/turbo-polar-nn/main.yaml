# The only stage, and the paper's: fit the neuron to the 64,000 extrinsic values of 1,000 blocks, as the correlation
# rule scaled them. The Eb/N0 and the optimiser are ours.
seed_everything: 0
model:
  class_path: lightning_modules.NeuronModule
  init_args:
    architecture: polar-neuron
    optimizer: adam
    lr: 3.0e-2
data:
  class_path: datamodules.ExtrinsicDataModule
  init_args:
    codes: ["TurboPolar:k=64"]
    ebn0_db: 2.5
    spread_db: [-1.0, 1.0]
    batch_size: 1000
    seed: 1
trainer:
  max_steps: 2000
  val_check_interval: 500
