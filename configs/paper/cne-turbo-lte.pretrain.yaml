# The paper's stage 1: the unpunctured code at an SNR of 0 dB, which we read as Eb/N0.
# From the paper: K = 120, cross-entropy, Adam, cosine decay, batches of 128 and 1,000 epochs a stage.
# Ours: the sizes, the learning rates, 128 batches an epoch, and the calibration of the levels. It needs a GPU.
seed_everything: 0
model:
  class_path: lightning_modules.DecoderModule
  init_args:
    architecture: cne-turbo
    options: {embedding: 64, hidden: 256, layers: 2}
    optimizer: adam
    lr: 1.0e-3
    schedule: cosine
    warmup_steps: 0
data:
  class_path: datamodules.CodedDataModule
  init_args:
    codes: ["LteTurbo:k=120"]
    ebn0_db: 0.0
    seed: 1
    batch_size: 128
trainer:
  max_steps: 128000
  val_check_interval: 1280
