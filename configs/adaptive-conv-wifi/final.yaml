# Stage 4 of 4: fit the feedback along the subcarriers to the corrector of stage 3, and to uneven blocks.
# As it stands it continues from the shipped weights. To follow the stage before, add
#   --model.network_from=./runs/adaptive-conv-wifi.uneven/model
seed_everything: 0
model:
  class_path: lightning_modules.SubcarrierModule
  init_args:
    architecture: adaptive
    options: {family: convolutional, feedback: true, ofdm: true}
    network_from: adaptive-conv-wifi
    chernoff: 0.5
    lr: 1.5e-3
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
      - {channel: Awgn, share: 2, uneven_db: 45, interleaved: 0.4}
      - {channel: "Awgn:modulation=16qam", share: 0.6, uneven_db: 40, interleaved: 0.2}
    links_per_batch: 6
    quantized: 0.12
    erased: 0.02
    channel: WifiOfdm:modulation=qpsk,delay_ns=0
    batch_size: 120
    eval_blocks: 64
    seed: 9
trainer:
  max_steps: 4000
  val_check_interval: 2000
