# Fine-tune the shipped weights for another channel: --data.channel=Bursty, at a level where they make errors.
# The true bits are the targets, since log-MAP is no teacher where the LLRs are mismatched.
seed_everything: 0
model:
  class_path: lightning_modules.DecoderModule
  init_args:
    start_from: cne-conv-wifi
    optimizer: adam
    lr: 2.0e-3
    schedule: cosine
data:
  class_path: datamodules.CodedDataModule
  init_args:
    codes:
      - Wifi:k=120,rate=1/2
      - Wifi:k=120,rate=2/3
      - Wifi:k=120,rate=3/4
    # The levels of main.yaml, a little higher. zoo calibrate --channel balances them for yours.
    ebn0_db: 2.5
    offsets_db: [0.0, 0.6, 1.06]
    spread_db: [0.0, 1.0]
    channel: Bursty
    batch_size: 48
    eval_blocks: 512
    seed: 2
trainer:
  max_steps: 600
  val_check_interval: 200
