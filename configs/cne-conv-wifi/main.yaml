# The only stage: write the trellis into the LSTM, then fine-tune with cross-entropy at balanced rates.
# Rate 5/6 is held out. Add --model.start_from=cne-conv-wifi to continue from the shipped weights.
seed_everything: 0
model:
  class_path: lightning_modules.DecoderModule
  init_args:
    architecture: cne-conv
    teacher: log-map
    # The model gives the weights that were initialised from the trellis a small share of this rate.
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
    # zoo calibrate viterbi --ber 1e-2, with one --code for each of the above
    ebn0_db: 1.83
    offsets_db: [0.0, 0.6, 1.06]
    spread_db: [0.0, 1.0]
    batch_size: 48
    eval_blocks: 512
    seed: 1
trainer:
  max_steps: 1000
  val_check_interval: 250
