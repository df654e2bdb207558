# The only stage. Each code is sent about 0.4 dB short of log-MAP's BLER 1e-2, where one or two blocks in a hundred are
# lost by every turbo decoding. The network learns from those alone.
seed_everything: 0
model:
  class_path: lightning_modules.NeuralOsdModule
  init_args:
    architecture: neural-osd
    lr: 1.0e-2
data:
  class_path: datamodules.CodedDataModule
  init_args:
    codes:
      - LteTurbo:k=64,rate=1/3
      - LteTurbo:k=120,rate=1/2
      - LteTurbo:k=160,rate=1/3
      - LteTurbo:k=256,rate=2/5
      - LteTurbo:k=256,rate=2/3
    ebn0_db: 1.8
    offsets_db: [0.0, 0.35, -0.5, -0.45, 0.85]
    batch_size: 1400
    eval_blocks: 256
    seed: 1
trainer:
  max_steps: 450
  val_check_interval: 450
