# Fine-tune the shipped weights for another channel: --data.channel=Bursty, at a level where they make errors.
# The true bits are the targets, since log-MAP is no teacher where the LLRs are mismatched.
seed_everything: 0
model:
  class_path: lightning_modules.DecoderModule
  init_args:
    start_from: cne-turbo-lte
    lr: 1.0e-3
    freeze_norm: true
    bfloat16: true
data:
  class_path: datamodules.CodedDataModule
  init_args:
    codes:
      - LteTurbo:k=120,rate=1/3
      - LteTurbo:k=120,rate=1/2
      - LteTurbo:k=120,rate=2/3
      - LteTurbo:k=120,rate=3/4
    # The levels of main.yaml, a little higher. zoo calibrate --channel balances them for yours.
    ebn0_db: 2.0
    offsets_db: [0.0, 0.61, 1.4, 1.83]
    spread_db: [-0.6, 0.8]
    channel: Bursty
    batch_size: 64
    seed: 4
trainer:
  max_steps: 600
  val_check_interval: 200
