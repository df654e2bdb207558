# Stage 3 of 3: tune the whole loop with cross-entropy at balanced rates. Rate 5/6 is held out.
# As it stands it continues from the shipped weights. To follow stage 2, add
#   --model.start_from=./runs/cne-turbo-lte.distil/model
seed_everything: 0
model:
  class_path: lightning_modules.AnchoredTuningModule
  init_args:
    start_from: cne-turbo-lte
    teacher: log-map:iterations=8
    anchor: 30.0
    lr: 3.0e-4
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
    # zoo calibrate log-map:iterations=3 --ber 1e-2, with one --code for each of the above
    ebn0_db: 1.3
    offsets_db: [0.0, 0.61, 1.4, 1.83]
    spread_db: [-0.6, 0.8]
    batch_size: 64
    seed: 3
trainer:
  max_steps: 1200
  val_check_interval: 400
