# Stage 2 of 4: the feedback along 802.11's subcarriers, behind a fixed corrector. On other links it learns to do no harm.
# As it stands it takes the shipped corrector. To follow the stage before, add
#   --model.network_from=./runs/adaptive-conv-wifi.blind/model
seed_everything: 0
model:
  class_path: lightning_modules.SubcarrierModule
  init_args:
    architecture: adaptive-v1
    options: {family: convolutional, feedback: true, ofdm: true}
    network_from: adaptive-conv-wifi
    chernoff: 0.5
    lr: 5.0e-3
data:
  class_path: datamodules.MixedDataModule
  init_args:
    codes:
      - Wifi:k=120,rate=1/2
      - Wifi:k=240,rate=3/4
      - Wifi:k=960,rate=1/2
      - Wifi:k=400,rate=2/3
      - Wifi:k=1500,rate=3/4
      - Wifi:k=900,rate=5/6
      - Wifi:k=360,rate=1/2
      - Wifi:k=3200,rate=2/3
    shares: [2, 1, 2, 1, 2, 2, 1, 1]
    ebn0_db: 2.5
    offsets_db: [0, 1.0, 0.5, 0.6, 1.4, 1.9, 0.2, 1.2]
    links:
      - wifi-ofdm
    links_per_batch: 6
    quantized: 0.12
    erased: 0.02
    channel: WifiOfdm:modulation=qpsk,delay_ns=0
    batch_size: 120
    eval_blocks: 64
    seed: 5
trainer:
  max_steps: 20000
  val_check_interval: 4000
