# A CNE for a code of 16 states, from random weights. The card of cne-conv-wifi-2 runs it with three seeds each as it
# stands, without the puncture embedding, and without the offsets. The rate of the last pattern, 3/4, is the hardest.
seed_everything: 0
model:
  class_path: lightning_modules.TrellisTeachingModule
  init_args:
    architecture: cne-conv
    options: {code: 'Convolutional:k=120,generators=["23","35"]', embedding: 16, hidden: 48}
    taught_steps: 1000
    teacher: log-map
    lr: 5.0e-3
data:
  class_path: datamodules.CodedDataModule
  init_args:
    codes:
      - Convolutional:k=120,generators=["23","35"],pattern="11"
      - Convolutional:k=120,generators=["23","35"],pattern="1110"
      - Convolutional:k=120,generators=["23","35"],pattern="111001"
    # zoo calibrate log-map --ber 1e-2, about their mean, so that dropping the offsets keeps the mean.
    ebn0_db: 2.73
    offsets_db: [-0.64, -0.1, 0.74]
    batch_size: 192
    eval_blocks: 256
trainer:
  max_steps: 1500
  val_check_interval: 500
