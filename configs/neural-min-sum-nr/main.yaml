# The only stage: from the untrained rule, on both base graphs, with and without filler columns.
# Each code's level is about where the untrained rule loses one block in ten.
seed_everything: 0
model:
  class_path: lightning_modules.NeuralMinSumModule
  init_args:
    architecture: neural-min-sum
    lr: 2.5e-3
data:
  class_path: datamodules.MixedDataModule
  init_args:
    codes:
      - NrLdpc:k=96,n=288
      - NrLdpc:k=288,n=864
      - NrLdpc:k=240,n=480
      - NrLdpc:k=272,n=328
      - NrLdpc:k=640,n=3200
      - NrLdpc:k=800,n=1200
      - NrLdpc:k=1920,n=4000
      - NrLdpc:k=2560,n=7680
      - NrLdpc:k=500,n=560
      - NrLdpc:k=1056,n=1408
      - NrLdpc:k=2112,n=2540
      - NrLdpc:k=7744,n=23000
      - NrLdpc:k=7040,n=14000
      - NrLdpc:k=7744,n=9400
      - NrLdpc:k=4000,n=6000
    ebn0_db: -0.07
    offsets_db: [1.5, 1.15, 1.8, 3.8, 0.5, 2.15, 1.1, 0.6, 4.2, 2.6, 3.2, 0.52, 1.13, 2.95, 1.98]
    shares: [1, 1, 1, 1, 1, 1, 2, 2, 1, 1, 1, 3, 3, 2, 1]
    links:
      - {channel: Awgn, spread_db: [-0.1, 0.1]}
    links_per_batch: 1
    quantized: 0
    erased: 0
    batch_size: 1500
    eval_blocks: 256
    seed: 1
trainer:
  max_steps: 660
  val_check_interval: 330
