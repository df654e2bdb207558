# Fine-tune on your own frames: lightning fit --config recordings --data.folder=FOLDER
# For Wi-Fi, add --model.start_from=adaptive-conv-wifi
seed_everything: 0
model:
  class_path: lightning_modules.CorrectorModule
  init_args:
    start_from: adaptive-turbo-lte
    lr: 2.0e-3
    warmup_steps: 10
data:
  class_path: datamodules.RecordedDataModule
  init_args:
    folder: frames
    batch_size: 16
trainer:
  max_steps: 200
  val_check_interval: 50
