# Fit the corrector of adaptive-turbo-lte, with its feedback, to the LDPC code of 5G NR.
# Each code's level is about where 20 iterations lose a few blocks in a hundred.
seed_everything: 0
model:
  class_path: lightning_modules.CorrectorModule
  init_args:
    architecture: adaptive
    options: {family: nr-ldpc, feedback: true, warm_start: 0.05}
    network_from: adaptive-turbo-lte
    min_sum_from: neural-min-sum-nr
    chernoff: 0.5
    lr: 2.0e-3
data:
  class_path: datamodules.MixedDataModule
  init_args:
    codes:
      - NrLdpc:k=256,n=512
      - NrLdpc:k=120,n=360
      - NrLdpc:k=96,n=960
      - NrLdpc:k=400,n=2400
      - NrLdpc:k=640,n=1920
      - NrLdpc:k=800,n=3200
      - NrLdpc:k=320,n=480
      - NrLdpc:k=1200,n=2400
      - NrLdpc:k=1000,n=1200
      - NrLdpc:k=2400,n=3200
    shares: [2, 1, 2, 2, 2, 2, 1, 1, 1, 1]
    ebn0_db: 1.5
    offsets_db: [0, -0.2, -0.1, -1.0, -0.9, -1.1, 0.8, -0.5, 1.7, 0.8]
    links:
      - noise
      - {channel: "Awgn:modulation=64qam", share: 1, interleaved: 0.5}
      - fading
      - {channel: "MimoOfdm:csi=perfect,demapper=distance", share: 2, spread_db: [-1, 6]}
      - {channel: "MimoOfdm:csi=perfect,demapper=distance", share: 3, spread_db: [4, 12]}
      - mimo-estimated
      - {channel: Awgn, share: 10, uneven_db: 45, interleaved: 0.7}
      - {channel: Awgn, share: 4, uneven_db: 25, interleaved: 0.7}
      - uneven-others
    links_per_batch: 5
    channel: Bursty:sigma=4,probability=0.006
    batch_size: 48
    eval_blocks: 128
    seed: 11
trainer:
  max_steps: 36000
  val_check_interval: 6000
