# Stage 4 of 5: stage 2's feedback and loss through the decoder, on stage 3's blocks.
# As it stands it continues from the shipped weights. To follow the stage before, add
#   --model.start_from=./runs/adaptive-turbo-lte.uneven/model
seed_everything: 0
model:
  class_path: lightning_modules.CorrectorModule
  init_args:
    start_from: adaptive-turbo-lte
    options: {feedback: true}
    end_to_end: 0.1
    chernoff: 0.5
    lr: 2.5e-3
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
      - LteTurbo:k=120,n=720
      - LteTurbo:k=256,n=2400
    shares: [4, 1, 3, 1, 1, 1, 1, 1, 1, 1, 1, 1]
    ebn0_db: 1.5
    offsets_db: [0, -0.5, -0.3, 1.6, -0.8, 0.7, 2.1, 0, -0.8, -0.6, -0.4, -0.7]
    links:
      - noise
      - {channel: "Awgn:modulation=64qam", share: 1, interleaved: 0.5}
      - fading
      - {channel: "MimoOfdm:csi=perfect,demapper=distance", share: 4, spread_db: [-1, 6]}
      - {channel: "MimoOfdm:csi=perfect,demapper=distance", share: 7, spread_db: [4, 12]}
      - mimo-estimated
      - {channel: Awgn, share: 5.5, uneven_db: 45, interleaved: 0.45}
      - {channel: Awgn, share: 2, uneven_db: 15, interleaved: 0.3}
      - uneven-others
    links_per_batch: 5
    channel: Bursty:sigma=4,probability=0.006
    batch_size: 64
    eval_blocks: 128
    seed: 7
trainer:
  max_steps: 12000
  val_check_interval: 3000
