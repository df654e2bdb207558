# The paper's stage 2: mixed rates at balanced BER, without rate 5/6.
# From the paper: K = 120, cross-entropy, Adam, cosine decay, batches of 128 and 1,000 epochs a stage.
# Ours: the sizes, the learning rates, 128 batches an epoch, and the calibration of the levels. It needs a GPU.
# As it stands it starts from random weights. To follow stage 1, add
#   --model.start_from=./runs/paper/cne-turbo-lte.pretrain/model
seed_everything: 0
model:
  class_path: lightning_modules.DecoderModule
  init_args:
    architecture: cne-turbo
    options: {embedding: 64, hidden: 256, layers: 2}
    optimizer: adam
    lr: 1.0e-4
    schedule: cosine
    warmup_steps: 0
data:
  class_path: datamodules.CodedDataModule
  init_args:
    codes:
      - LteTurbo:k=120,rate=1/3
      - LteTurbo:k=120,rate=1/2
      - LteTurbo:k=120,rate=2/3
      - LteTurbo:k=120,rate=3/4
    ebn0_db: 1.3
    offsets_db: [0.0, 0.61, 1.4, 1.83]
    seed: 2
    batch_size: 128
trainer:
  max_steps: 128000
  val_check_interval: 1280
