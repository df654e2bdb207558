# Stage 2 of 3: copy log-MAP's half-iterations at mixed rates and redundancy versions. Rate 5/6 is held out.
# As it stands it continues from the shipped weights. To follow stage 1, add
#   --model.start_from=./runs/cne-turbo-lte.pretrain/model
seed_everything: 0
model:
  class_path: lightning_modules.DistillationModule
  init_args:
    start_from: cne-turbo-lte
    lr: 5.0e-3
    bfloat16: true
data:
  class_path: datamodules.CodedDataModule
  init_args:
    codes:
      - LteTurbo:k=120,rate=1/3
      - LteTurbo:k=120,rate=2/5
      - LteTurbo:k=120,rate=1/2
      - LteTurbo:k=120,rate=2/3
      - LteTurbo:k=120,rate=3/4
      - LteTurbo:k=120,rate=1/2,rv=3
    # zoo calibrate log-map:iterations=3 --ber 1e-2, with one --code for each of the above
    ebn0_db: 1.3
    offsets_db: [0.0, 0.28, 0.61, 1.4, 1.83, 0.56]
    spread_db: [-0.8, 0.8]
    batch_size: 96
    seed: 2
trainer:
  max_steps: 22000
  val_check_interval: 2000
