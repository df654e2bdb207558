# Stage 1 of 5: learn to correct LLRs from the LLRs alone, with no decoder in the loop.
seed_everything: 0
model:
  class_path: lightning_modules.CorrectorModule
  init_args:
    architecture: adaptive-v1
    options: {family: turbo}
    chernoff: 0.5
    lr: 5.0e-3
data:
  class_path: datamodules.MixedDataModule
  init_args:
    codes:
      - LteTurbo:k=120,rate=1/2
      - LteTurbo:k=120,rate=1/3
      - LteTurbo:k=960,rate=1/2
      - LteTurbo:k=160,rate=3/4
      - LteTurbo:k=504,rate=1/3
      - LteTurbo:k=320,rate=2/3
      - LteTurbo:k=768,rate=5/6
      - LteTurbo:k=48,rate=1/5
      - LteTurbo:k=400,rate=1/5
      - LteTurbo:k=800,rate=2/5
    shares: [4, 1, 3, 1, 1, 1, 1, 1, 1, 1]
    ebn0_db: 1.5
    offsets_db: [0, -0.5, -0.3, 1.6, -0.8, 0.7, 2.1, 0, -0.8, -0.6]
    links:
      - noise
      - {channel: "Awgn:modulation=64qam", share: 0.7, interleaved: 0.5}
      - fading
      - {channel: "MimoOfdm:csi=perfect,demapper=distance", share: 3, spread_db: [-1, 6]}
      - {channel: "MimoOfdm:csi=perfect,demapper=distance", share: 5, spread_db: [4, 12]}
      - mimo-estimated
    links_per_batch: 5
    channel: Bursty:sigma=4,probability=0.006
    batch_size: 64
    eval_blocks: 128
    seed: 1
trainer:
  max_steps: 24000
  val_check_interval: 4000
