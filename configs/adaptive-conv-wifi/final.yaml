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
      - {channel: "WifiOfdm:modulation=bpsk,delay_ns=0,demapper=max-log", share: 0.5, spread_db: [-2, 1]}
      - {channel: "WifiOfdm:modulation=bpsk,standard=n,delay_ns=0", share: 0.3, spread_db: [-2, 1]}
      - {channel: "WifiOfdm:modulation=bpsk,standard=n,delay_ns=15,training_symbols=1,demapper=max-log", share: 0.5, spread_db: [-2, 1]}
      - {channel: "WifiOfdm:modulation=bpsk,delay_ns=25,training_symbols=1", share: 0.25, spread_db: [-2, 1]}
      - {channel: "WifiOfdm:modulation=bpsk,standard=n,demapper=max-log", share: 0.25, spread_db: [-2, 1]}
      - {channel: "WifiOfdm:modulation=bpsk,delay_ns=80", share: 0.2, spread_db: [-2, 1]}
      - {channel: "WifiOfdm:modulation=bpsk,delay_ns=30,training_symbols=8,demapper=max-log", share: 0.15, spread_db: [-2, 1]}
      - {channel: "WifiOfdm:modulation=bpsk,standard=n,csi=perfect,delay_ns=20", share: 0.15, spread_db: [-2, 1]}
      - {channel: "WifiOfdm:modulation=qpsk,delay_ns=0,demapper=max-log", share: 1, spread_db: [-2, 1]}
      - {channel: "WifiOfdm:modulation=qpsk,standard=n,delay_ns=0", share: 0.6, spread_db: [-2, 1]}
      - {channel: "WifiOfdm:modulation=qpsk,standard=n,delay_ns=15,training_symbols=1,demapper=max-log", share: 1, spread_db: [-2, 1]}
      - {channel: "WifiOfdm:modulation=qpsk,delay_ns=25,training_symbols=1", share: 0.5, spread_db: [-2, 1]}
      - {channel: "WifiOfdm:modulation=qpsk,standard=n,demapper=max-log", share: 0.5, spread_db: [-2, 1]}
      - {channel: "WifiOfdm:modulation=qpsk,delay_ns=80", share: 0.4, spread_db: [-2, 1]}
      - {channel: "WifiOfdm:modulation=qpsk,delay_ns=30,training_symbols=8,demapper=max-log", share: 0.3, spread_db: [-2, 1]}
      - {channel: "WifiOfdm:modulation=qpsk,standard=n,csi=perfect,delay_ns=20", share: 0.3, spread_db: [-2, 1]}
      - {channel: "WifiOfdm:modulation=16qam,delay_ns=0,demapper=max-log", share: 1.2, spread_db: [-2, 1]}
      - {channel: "WifiOfdm:modulation=16qam,standard=n,delay_ns=0", share: 0.72, spread_db: [-2, 1]}
      - {channel: "WifiOfdm:modulation=16qam,standard=n,delay_ns=15,training_symbols=1,demapper=max-log", share: 1.2, spread_db: [-2, 1]}
      - {channel: "WifiOfdm:modulation=16qam,delay_ns=25,training_symbols=1", share: 0.6, spread_db: [-2, 1]}
      - {channel: "WifiOfdm:modulation=16qam,standard=n,demapper=max-log", share: 0.6, spread_db: [-2, 1]}
      - {channel: "WifiOfdm:modulation=16qam,delay_ns=80", share: 0.48, spread_db: [-2, 1]}
      - {channel: "WifiOfdm:modulation=16qam,delay_ns=30,training_symbols=8,demapper=max-log", share: 0.36, spread_db: [-2, 1]}
      - {channel: "WifiOfdm:modulation=16qam,standard=n,csi=perfect,delay_ns=20", share: 0.36, spread_db: [-2, 1]}
      - {channel: "WifiOfdm:modulation=64qam,delay_ns=0,demapper=max-log", share: 1.6, spread_db: [-2, 1]}
      - {channel: "WifiOfdm:modulation=64qam,standard=n,delay_ns=0", share: 0.96, spread_db: [-2, 1]}
      - {channel: "WifiOfdm:modulation=64qam,standard=n,delay_ns=15,training_symbols=1,demapper=max-log", share: 1.6, spread_db: [-2, 1]}
      - {channel: "WifiOfdm:modulation=64qam,delay_ns=25,training_symbols=1", share: 0.8, spread_db: [-2, 1]}
      - {channel: "WifiOfdm:modulation=64qam,standard=n,demapper=max-log", share: 0.8, spread_db: [-2, 1]}
      - {channel: "WifiOfdm:modulation=64qam,delay_ns=80", share: 0.64, spread_db: [-2, 1]}
      - {channel: "WifiOfdm:modulation=64qam,delay_ns=30,training_symbols=8,demapper=max-log", share: 0.48, spread_db: [-2, 1]}
      - {channel: "WifiOfdm:modulation=64qam,standard=n,csi=perfect,delay_ns=20", share: 0.48, spread_db: [-2, 1]}
      - {channel: Awgn, share: 1.5, spread_db: [-1.5, 1]}
      - {channel: "Awgn:modulation=16qam", share: 1, spread_db: [-1.5, 1]}
      - {channel: Rayleigh, share: 0.7, spread_db: [-1.5, 1]}
      - {channel: "Bursty:sigma=7,probability=0.015", share: 0.5}
      - {channel: "StudentT:dof=3.6", share: 0.5}
      - {channel: "Multipath:profile=ETU,modulation=qpsk,demapper=distance", share: 0.4, spread_db: [-1, 5]}
      - {channel: "MimoOfdm:csi=perfect,demapper=distance", share: 0.8, spread_db: [-1, 10]}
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
