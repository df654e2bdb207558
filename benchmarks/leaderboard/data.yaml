method: |
  Each cell is the Eb/N0 in dB at which a decoder loses one block in a hundred. Less is better, and the least of each
  column is in bold. No decoder is told the channel or given a CRC, and all decoders of a table get the same noise.
  Iterations are the mean on AWGN near that Eb/N0.

  Where a model card gives such a figure, the cell repeats the card's. The others are interpolated between two points that
  run to 50 block errors or 5,000 blocks, or for the CNEs to 20 or 2,000. If that leaves fewer than 20 errors, the points
  get up to twenty times the blocks. A cell with * still rests on fewer than 20.

  `python -m benchmarks.leaderboard` measures the cells, and `python -m benchmarks.speed` all the speeds, in the
  run that [Speed](speed.md#on-one-core) describes. They are message bits in a batch, on AWGN near BLER 1e-2, on one core
  of an {cpu}, with the spread in brackets.

options: {min_errors: 50, max_blocks: 5000}
slow_options: {min_errors: 20, max_blocks: 2000}

# Each channel, and the step of its grid in dB.
channels:
  AWGN: [Awgn, 0.25]
  Bursts: [Bursty, 0.5]
  Student-t: [StudentT, 0.5]
  16-QAM: ["Awgn:modulation=16qam", 0.25]
  Rayleigh: [Rayleigh, 0.5]
  EVA, unweighted: ["Multipath:profile=EVA,modulation=qpsk,demapper=distance", 2.0]
  MIMO, unweighted: ["MimoOfdm:csi=perfect,demapper=distance", 2.0]

# The search on each channel begins at `starts`. Speeds are timed at `ebn0_db`.
tables:
  LTE turbo, K = 120, rate 1/2:
    code: LteTurbo:k=120,rate=1/2
    starts: [2.25, 3.0, 2.0, 5.0, 5.0, 16, 18]
    ebn0_db: 2.6
    plot: true
    text: "`neural-osd-lte` is `turbo-osd` with a network that adds nothing measurable. `adaptive-turbo-lte` contains `log-map`, and was trained on links like these."
    decoders:
      - turbo-osd
      - neural-osd-lte
      - adaptive-turbo-lte
      - cne-turbo-lte
      - tinyturbo-lte-6
      - tinyturbo-lte
      - tinyturbo-lte-paper
      - log-map:normalize=true
      - log-map:normalize=true,clip=1
      - max-log-map:scale=0.7
      - max-log-map:scale=0.7,precision=int16
  802.11, K = 120, rate 1/2:
    code: Wifi:k=120
    starts: [2.75, 4.0, 3.0, 5.25, 5.5, 22, 24]
    ebn0_db: 3.1
    text: >
      `adaptive-conv-wifi` contains `max-log-map`, and was trained on links like these.
      `cne-conv-wifi-2` was learned from random weights. `cne-conv-wifi` is the
      Viterbi algorithm, built into an LSTM's weights, and training changed its errors by no more than chance.
    decoders: [adaptive-conv-wifi, cne-conv-wifi-2, cne-conv-wifi, viterbi, "viterbi:precision=int16", "log-map:normalize=true", "max-log-map:clip=1"]
  5G NR LDPC, K = 256, rate 1/2:
    code: NrLdpc:k=256,n=512
    starts: [1.75, 2.5, 1.0, 4.5, 4.0, 12, 16]
    ebn0_db: 2.3
    plot: true
    text: >
      `adaptive-ldpc-nr` contains a learned min-sum, and no rival here clips its LLRs. The decoders in int8 are not normalised,
      so they suffer where the LLRs have the wrong scale.
    decoders:
      - adaptive-ldpc-nr
      - neural-min-sum-nr:normalize=true
      - neural-min-sum-nr:precision=int8
      - sum-product:normalize=true
      - sum-product:normalize=true,iterations=40,stop=syndrome
      - min-sum:normalize=true
      - min-sum:precision=int8
  Turbo, K = 40, rate 1/3:
    code: Turbo:k=40
    starts: [2.5, 4.0, 3.0, 5.0, 5.0, 18, 18]
    ebn0_db: 3.0
    decoders: [turbonet-lte-40, tinyturbo-lte, "log-map:normalize=true", osd]
  Turbo polar, K = 64, rate 1/3:
    code: TurboPolar:k=64
    starts: [2.5, 4.0, 3.0, 5.0, 5.0, 16, 18]
    ebn0_db: 3.0
    text: A polar code of this size with a CRC and `scl` does better than any of these. The cards show by how much.
    decoders: [turbo-polar-e2e, turbo-polar-nn, turbo-polar-nn-paper, "scan:scale=0.7", scan]
  Polar, K = 64, rate 1/2:
    code: Polar:k=64,n=128
    starts: [3.0, 5.0, 5.0, 6.0, 7.0, 20, 24]
    ebn0_db: 3.3
    decoders: [scl, scan, sc]
  BCH (63, 45):
    code: Benchmark:name=BCH_N63_K45
    starts: [4.5]
    step: 0.5
    ebn0_db: 4.5
    text: The networks for short block codes are baselines for research. `retries` is a search with no weights of its own.
    decoders: [osd, "syndrome-mlp-bch-63-45:retries=32", syndrome-mlp-bch-63-45, crossmpt-bch-63-45, ecct-bch-63-45, neural-bp-bch-63-45, "sum-product:iterations=5,schedule=flooding"]
  LDPC (49, 24):
    code: Benchmark:name=LDPC_N49_K24
    starts: [4.0]
    step: 0.5
    ebn0_db: 4.0
    decoders: [osd, crossmpt-ldpc-49-24, "sum-product:iterations=50,stop=syndrome"]
  Polar (64, 32):
    code: Benchmark:name=POLAR_N64_K32
    starts: [4.0]
    step: 0.5
    ebn0_db: 4.0
    decoders: [osd, crossmpt-polar-64-32, "sum-product:iterations=50,stop=syndrome"]
  Learned codes, K = 64, rate 1/2:
    code: LearnedCode:model=$model
    starts: [5.0]
    step: 1.0
    options: {min_errors: 200, max_blocks: 50000}
    ebn0_db: 3.0
    text: >
      Each model has its own code, and its points run to 200 block errors. `turboae-cnn` and `turboae-gru` were fitted to
      the code of `turboae-mingru` and start from its decoder, so those three rows show one code. That code, and those of
      `turboae-serial` and `productae`, were learned as lookup tables. `turboae-mingru-2` was learned from random weights. `turboae-serial-2` owes its
      lead to a search with no weights, which decodes a doubtful block up to 128 more times; its card has the networks alone.
    decoders: [turboae-serial-2, turboae-mingru-2, turboae-mingru, turboae-cnn, turboae-gru, turboae-serial, productae]
  Learned codes, K = 100, rate 1/3:
    code: LearnedCode:model=$model
    starts: [4.0]
    step: 1.0
    options: {min_errors: 200, max_blocks: 50000}
    ebn0_db: 3.0
    text: This code was learned from random weights. Its card sets it beside LTE's.
    decoders: [turboae-cnn-100]
