# Fine-tune the Wi-Fi receiver on your own I/Q samples: lightning fit --config samples --data.folder=FOLDER
# For files that do not tell their rate, add --data.sample_rate=20e6
seed_everything: 0
model:
  class_path: lightning_modules.ReceiverModule
  init_args:
    start_from: neural-receiver-wifi
    lr: 3.0e-3
    warmup_steps: 10
data:
  class_path: datamodules.WifiSamplesDataModule
  init_args:
    folder: captures
    batch_symbols: 150
trainer:
  max_steps: 300
  val_check_interval: 100
