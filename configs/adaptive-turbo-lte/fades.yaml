# Stage 5 of 5: more of the deep fades that an interleaver scatters, and a second decoding that starts warm.
# As it stands it continues from the shipped weights. To follow the stage before, add
#   --model.start_from=./runs/adaptive-turbo-lte.final/model
seed_everything: 0
model:
  class_path: lightning_modules.CorrectorModule
  init_args:
    start_from: adaptive-turbo-lte
    options: {feedback: true, warm_start: 0.1}
    end_to_end: 0.1
    chernoff: 0.5
    lr: 2.0e-3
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
      - {channel: Awgn, share: 4}
      - {channel: Awgn, share: 0.3, spread_db: [2, 14]}
      - {channel: "Bursty:sigma=3,probability=0.03"}
      - {channel: "Bursty:sigma=4,probability=0.006"}
      - {channel: "Bursty:sigma=7,probability=0.015"}
      - {channel: "Bursty:sigma=10,probability=0.004", share: 0.5}
      - {channel: "StudentT:dof=2.5"}
      - {channel: "StudentT:dof=3.6"}
      - {channel: "StudentT:dof=6", share: 0.5}
      - {channel: "Awgn:modulation=16qam", share: 3, interleaved: 0.2}
      - {channel: "Awgn:modulation=64qam", share: 1, interleaved: 0.5}
      - {channel: Rayleigh, share: 2}
      - {channel: "Rayleigh:modulation=16qam", share: 0.5, interleaved: 0.5}
      - {channel: "Rayleigh:modulation=qpsk,demapper=distance", share: 0.4}
      - {channel: "Multipath:profile=EVA,modulation=qpsk", share: 0.5, spread_db: [-1, 3], interleaved: 0.5}
      - {channel: "Multipath:profile=EPA,modulation=64qam", share: 0.5, spread_db: [-1, 3], interleaved: 0.7}
      - {channel: "Multipath:profile=ETU,modulation=qpsk,demapper=distance", share: 0.6, spread_db: [-1, 3], interleaved: 0.3}
      - {channel: "Multipath:profile=EVA,modulation=16qam,demapper=distance", share: 0.6, spread_db: [-1, 3], interleaved: 0.3}
      - {channel: "MimoOfdm:csi=perfect,demapper=distance", share: 4, spread_db: [-1, 6]}
      - {channel: "MimoOfdm:csi=perfect,demapper=distance", share: 7, spread_db: [4, 12]}
      - {channel: "MimoOfdm:demapper=distance", share: 1, spread_db: [-1, 5]}
      - {channel: MimoOfdm, share: 0.6, spread_db: [-1, 4], interleaved: 0.3}
      - {channel: Awgn, share: 11, uneven_db: 45, interleaved: 0.65}
      - {channel: Awgn, share: 3, uneven_db: 22, interleaved: 0.6}
      - {channel: Awgn, share: 0.7, uneven_db: 45, spread_db: [1, 10], interleaved: 0.3}
      - {channel: "Awgn:modulation=16qam", share: 1.2, uneven_db: 40, interleaved: 0.3}
      - {channel: Rayleigh, share: 0.7, uneven_db: 40}
      - {channel: "Bursty:sigma=4,probability=0.006", share: 0.3, uneven_db: 15}
    links_per_batch: 5
    channel: Bursty:sigma=4,probability=0.006
    batch_size: 64
    eval_blocks: 128
    seed: 8
trainer:
  max_steps: 22000
  val_check_interval: 2000
