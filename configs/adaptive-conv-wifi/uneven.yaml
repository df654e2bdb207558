# Stage 3 of 4: add the layers that read a block's levels, and blocks whose parts differ in level.
# As it stands it continues from the shipped weights. To follow the stage before, add
#   --model.network_from=./runs/adaptive-conv-wifi/model
seed_everything: 0
model:
  class_path: lightning_modules.CorrectorModule
  init_args:
    architecture: adaptive
    options: {family: convolutional, ofdm: true}
    network_from: adaptive-conv-wifi
    chernoff: 1.0
    lr: 2.5e-3
data:
  class_path: datamodules.MixedDataModule
  init_args:
    codes:
      - Wifi:k=120,rate=1/2
      - Wifi:k=120,rate=3/4
      - Wifi:k=960,rate=1/2
      - Wifi:k=240,rate=2/3
      - Wifi:k=1120,rate=3/4
      - Wifi:k=640,rate=5/6
      - Wifi:k=360,rate=1/2
      - Wifi:k=800,rate=2/3
    shares: [5, 1, 2, 1, 2, 2, 1, 1]
    ebn0_db: 2.5
    offsets_db: [0, 0.9, 0.5, 0.5, 1.3, 1.8, 0.2, 0.8]
    links:
      - wifi-corrector
      - {channel: "MimoOfdm:csi=perfect,demapper=distance", share: 2, spread_db: [-1, 6]}
      - {channel: "MimoOfdm:csi=perfect,demapper=distance", share: 5, spread_db: [4, 12]}
      - {channel: "MimoOfdm:demapper=distance", share: 0.5, spread_db: [-1, 5]}
      - {channel: MimoOfdm, share: 0.5, spread_db: [-1, 4], interleaved: 0.3}
      - {channel: Awgn, share: 6, uneven_db: 45, interleaved: 0.45}
      - {channel: Awgn, share: 2, uneven_db: 15, interleaved: 0.3}
      - uneven-others
    links_per_batch: 5
    quantized: 0.12
    erased: 0.05
    channel: Bursty:sigma=4,probability=0.006
    batch_size: 80
    eval_blocks: 128
    seed: 8
trainer:
  max_steps: 20000
  val_check_interval: 5000
