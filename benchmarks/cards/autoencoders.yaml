_autoencoders:
  - &card
    tags: [autoencoder, learned-code]
    papers: [mingru]
    limits: >-
      Pick it to study learned codes. For a link, LTE's turbo code, a tail-biting code and a polar code with `scl` all have
      fewer block errors at this size. It decodes only its own encoder, `model.code`, which maps 64 bits to 128 real
      symbols of unit mean power. It takes `2y / σ²` for the received samples `y`, and was trained on AWGN alone.
    usage: |
      import zoo

      model = zoo.load("$model")
      bits = model.code.random_bits(100)
      symbols = model.code.encode(bits)  # [100, 128]
      llr = zoo.channels.Awgn().send(model.code, bits, ebn0_db=4.0)
      assert ((model(llr, model.code) > 0) != bits).float().mean() < 0.02
  - &levels [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0]
  - &own {case: "(128, 64)", decoders: [$model], codes: {"LearnedCode:model=$model": *levels}, options: {min_errors: 200, max_blocks: 50000}}
  - &lte {case: "(128, 64)", decoders: {"LTE turbo, log-map": log-map}, codes: {"LteTurbo:k=64,n=128": *levels}, options: {min_errors: 200, max_blocks: 300000}}
  - &tail_biting {case: "(128, 64)", decoders: {"tail-biting, viterbi": viterbi}, codes: {"TailBiting:k=64,generators=[133,171]": [1.5, 2.0, 2.5, 3.0, 3.5, 4.0]}, options: {max_blocks: 300000}}
  - &polar
    case: (128, 64)
    decoders: {"polar, 8 paths": "scl:paths=8@-0.69", "polar, 32 paths": "scl:paths=32@-0.69"}
    codes: {"NrPolar:k=75,n=128": [1.5, 2.0, 2.5, 3.0, 3.5, 4.0]}
    options: {crc: CRC11, max_blocks: 300000}
  - &rates
    title: Error rates
    show: thresholds
    plot: (128, 64)
    text: >-
      Codes of 64 bits in 128 symbols on AWGN. The polar code is 5G NR's, with an 11-bit CRC that `scl` uses and that
      Eb/N0 pays for. The tail-biting code has 64 states. At 4 dB this model has BER {{ rates.ber("$model", 4) }}.
    runs: [*own, *lte, *tail_biting, *polar]
  - &imitated >-
    It starts with the decoder and interleaver of `turboae-mingru`, whose training is counted below. A fresh encoder
    is fitted to that model's code, and both are then tuned end to end, briefly. So it shows that this encoder can hold
    that code, not what it would find on its own. `configs/paper` has the paper's recipe from random weights, which we
    have not run to its end.

turboae-mingru:
  <<: *card
  summary: >-
    A learned (128, 64) code with a minGRU encoder. It is the turbo autoencoder of Fritschek and Schaefer: two branches of
    gated minGRU blocks, one behind an interleaver, and an iterative CNN decoder. **Its encoder was fitted to a code that
    was first learned as lookup tables.** For the paper's experiment, learned from random weights, see `turboae-mingru-2`.
  training: >-
    The code is first learned as two tables over a sliding window of bits, through an exact decoder. The encoder network
    is fitted to it, the decoder networks are distilled from the exact decoder, and only then are both tuned end to end.
    The paper trains from random weights;
    `configs/paper` has that recipe, which we have not run to its end. Our encoder is wider than the paper's, the decoder
    is far smaller and shares its two CNNs among the iterations, a block is treated as a circle, and the interleaver is
    not a random one. At the paper's size our encoder has 516 weights, and the authors' has 580.
  sections:
    rates:
      <<: *rates
      runs:
        - *own
        - {<<: *own, decoders: [turboae-serial], codes: {"LearnedCode:model=turboae-serial": *levels}}
        - {<<: *own, decoders: [productae], codes: {"LearnedCode:model=productae": *levels}, options: {min_errors: 200, max_blocks: 300000}}
        - *lte
        - *tail_biting
        - *polar
    step:
      title: A training step of each encoder, up to k = 16,384
      text: >-
        One forward pass, backward pass and AdamW update of the encoder alone, at the paper's sizes (minGRU: 4 features;
        CNN and GRU: 100), on 8 blocks. Time is the best of up to five steps on one Zen 5 core. Memory is how far the
        steps raise the process's peak.
      script: benchmarks.encoder_step:step_section
  claims:
    - - It trains far faster than a GRU, and scales to long blocks
      - reproduced
      - >-
        At k = 16,384 a step of the encoder alone takes {{ step.table[-1][1] }} ms on one core, where the CNN takes
        {{ step.table[-1][2] }} and the GRU {{ step.table[-1][3] }} (`python -m benchmarks.encoder_step`).
    - - It beats the product autoencoder
      - inconclusive
      - 'It is {{ rates.gain("$model", "productae") }} ahead of ours, which is smaller than the paper''s and trained otherwise.'

turboae-mingru-2:
  <<: *card
  summary: >-
    The minGRU paper's (128, 64) turbo autoencoder, learned from random weights. It is that of Fritschek and Schaefer: two
    branches of gated minGRU blocks, one behind an interleaver, and an iterative CNN decoder. Nothing taught it a code, and it
    decodes each block once. It loses more blocks than `turboae-mingru`, whose code was learned as lookup tables.
  training: >-
    One run on an H100 trains it. The encoder first learns alone, from a union bound on its code's block errors. Then both
    networks learn at every step, from cross-entropy and that bound. The paper has neither the bound nor the larger first
    weights of our minGRU block, and trains for far longer. Our encoder has 12 features where the paper's has 4.
    The decoder is smaller and shares its two CNNs among the iterations, a block is
    treated as a circle, and the interleaver keeps neighbours apart.
  sections:
    rates:
      <<: *rates
      runs:
        - {<<: *own, codes: {"LearnedCode:model=$model": [0.0, 1.0, 2.0, 3.0, 4.0]}}
        - {<<: *own, decoders: [turboae-mingru], codes: {"LearnedCode:model=turboae-mingru": *levels}}
        - *lte
        - *tail_biting
        - *polar
    encoders:
      title: The minGRU and CNN encoders from random weights
      show: table
      text: >-
        Three seeds each, with the same small decoder and 2,000 steps, in the first of which the encoder learns alone. None of these runs is shipped. They were
        trained on a GPU, and a repeat gives other weights.
      train:
        ablation/mingru-1: --config ablation/turboae-encoders --seed_everything=1 --data.seed=1
        ablation/mingru-2: --config ablation/turboae-encoders --seed_everything=2 --data.seed=2
        ablation/mingru-3: --config ablation/turboae-encoders --seed_everything=3 --data.seed=3
        ablation/cnn-1: --config ablation/turboae-encoders --seed_everything=1 --data.seed=1 --model.options.encoder=cnn --model.options.encoder_width=24
        ablation/cnn-2: --config ablation/turboae-encoders --seed_everything=2 --data.seed=2 --model.options.encoder=cnn --model.options.encoder_width=24
        ablation/cnn-3: --config ablation/turboae-encoders --seed_everything=3 --data.seed=3 --model.options.encoder=cnn --model.options.encoder_width=24
      script: benchmarks.encoder_seeds:section
      arguments:
        runs:
          minGRU: [./runs/ablation/mingru-1/model, ./runs/ablation/mingru-2/model, ./runs/ablation/mingru-3/model]
          CNN: [./runs/ablation/cnn-1/model, ./runs/ablation/cnn-2/model, ./runs/ablation/cnn-3/model]
  claims:
    - - The minGRU encoder matches the CNN encoder
      - reproduced
      - Two of its three seeds have a lower BER than any of the CNN's, with fewer weights. It gets there only if it first learns alone.
    - - It converges faster than the CNN
      - reproduced
      - In steps, the mean of its seeds is ahead from step 400 on. Each of our minGRU's steps takes longer.
    - [The number of features matters little, not tested, The paper compares runs of 500 epochs for each size.]

turboae-cnn:
  <<: *card
  summary: >-
    A learned (128, 64) code with a CNN encoder. **Its encoder was fitted to the code of `turboae-mingru`, so its error
    rates are those of that code.** It is one of the rivals in the paper on the minGRU turbo autoencoder. The card of
    `turboae-mingru-2` compares the two encoders from random weights.
  training: *imitated
  sections: {rates: *rates}

turboae-cnn-100:
  <<: *card
  summary: >-
    A learned (300, 100) code of three CNN branches side by side, the second behind an interleaver. Its encoder and its
    iterative CNN decoder were trained together from random weights, with nothing to teach them a code.
  limits: >-
    Pick it to study a code that a network found by itself. For a link, LTE's turbo code has fewer errors. It decodes
    only its own encoder, `model.code`, which maps 100 bits to 300 real symbols of unit mean power. It takes `2y / σ²`
    for the received samples `y`, and was trained on AWGN alone.
  usage: |
    import zoo

    model = zoo.load("$model")
    bits = model.code.random_bits(100)
    symbols = model.code.encode(bits)  # [100, 300]
    llr = zoo.channels.Awgn().send(model.code, bits, ebn0_db=3.0)
    assert ((model(llr, model.code) > 0) != bits).float().mean() < 0.01
  training: >-
    One run trains both networks at every step. The loss is the cross-entropy and a union bound on the code's block
    errors, which keeps the encoder from ending as a repetition code. The decoder shares its two CNNs among the
    iterations, a block is treated as a circle, and the interleaver keeps neighbours apart.
  sections:
    rates:
      <<: *rates
      plot: (300, 100)
      text: >-
        Codes of 100 bits in 300 symbols on AWGN. LTE has no block of 100 bits, so its code is the next one, (312, 104).
        The tail-biting code has 64 states. At 3 dB this model has BER {{ rates.ber("$model", 3) }}.
        The original TurboAE of this size is better: the best log that its authors published
        ([yihanjiang/turboae](https://github.com/yihanjiang/turboae)) reaches BLER 1e-2 at 2.81 dB.
      runs:
        - {case: "(300, 100)", decoders: [$model], codes: {"LearnedCode:model=$model": [0.0, 1.0, 2.0, 3.0, 4.0, 5.0]}, options: {min_errors: 200, max_blocks: 50000}}
        - {<<: *lte, case: "(300, 100)", codes: {"LteTurbo:k=104,n=312": [0.0, 1.0, 1.5, 2.0, 2.5, 3.0]}}
        - {<<: *tail_biting, case: "(300, 100)", codes: {"TailBiting:k=100,generators=[133,171,165]": [1.0, 2.0, 2.5, 3.0, 4.0]}}

turboae-gru:
  <<: *card
  summary: >-
    A learned (128, 64) code with a GRU encoder. **Its encoder was fitted to the code of `turboae-mingru`, so its error
    rates are those of that code.** It is one of the rivals in the paper on the minGRU turbo autoencoder.
  training: *imitated
  sections: {rates: *rates}

turboae-serial:
  <<: *card
  summary: >-
    A learned (128, 64) code of two CNNs in series, with an interleaver between them. It is one of the rivals in the paper
    on the minGRU turbo autoencoder.
  training: >-
    The code is first learned as an inner table behind the fixed tail-biting (7, 5) convolutional code, through an exact
    decoder. The encoder network is fitted to it, the decoder networks are distilled from the exact decoder, and only then
    are both tuned end to end. The decoder is far smaller than the paper's and shares its two CNNs among the iterations, a
    block is treated as a circle, and the interleaver is not a random one. `configs/paper` has the paper's recipe from
    random weights, which we have not run to its end.
  sections: {rates: *rates}

turboae-serial-2:
  <<: *card
  summary: >-
    A learned (128, 64) code of two CNNs in series, trained from random weights with nothing to teach it a code. **Its error
    rates rest on a search that has no weights:** a doubtful block is decoded again with added noise, its weakest bits are
    flipped, and the nearest codeword wins. `retries=0` gives the networks alone, and `zoo export` needs it.
  limits: >-
    Pick it for the fewest block errors among the learned codes. For a link, a tail-biting code does as well, and a polar
    code with 32 paths or LTE's code with a search of its own does better. All of them decode far faster. The multiply-accumulates below are
    those of one pass, and a noisier block takes more passes. It decodes only its own encoder, `model.code`, which maps 64
    bits to 128 real symbols of unit mean power. It takes `2y / σ²` for the received samples `y`, and was trained on AWGN alone.
  training: >-
    The first stage is the serial CNN of `configs/scratch`. The next two grow the networks, aim the loss at block errors,
    and lower the union bound on the code's block errors. That gives the code more distance than one pass of the decoder can use, so up to
    4 dB the networks alone lose more blocks than those of `turboae-mingru`. No stage trains with retries.
  sections:
    rates:
      <<: *rates
      target: {bler: 1.0e-3}
      text: >-
        Codes of 64 bits in 128 symbols on AWGN. The polar code is 5G NR's, with an 11-bit CRC that `scl` uses and that
        Eb/N0 pays for. The tail-biting code has 64 states.
      runs:
        - &searching {<<: *own, codes: {"LearnedCode:model=$model": &high [2.0, 3.0, 4.0, 5.0]}, options: {min_errors: 100, max_blocks: 700000}}
        - &once {<<: *own, decoders: ["$model:retries=0"], codes: {"LearnedCode:model=$model": *high}, options: {min_errors: 200, max_blocks: 400000}}
        - &mingru {<<: *own, decoders: [turboae-mingru], codes: {"LearnedCode:model=turboae-mingru": *high}, options: {min_errors: 200, max_blocks: 200000}}
        - &long_lte {<<: *lte, codes: {"LteTurbo:k=64,n=128": *high}, options: {min_errors: 300, max_blocks: 4000000}}
        - *tail_biting
        - *polar
    search:
      title: With and without a search
      show: rates
      text: >-
        With its search, this model loses fewer blocks than LTE's code under `log-map` up to 4 dB, but not at 5 dB. That
        comparison favours it, since the other codes gain from a search too: `neural-osd-lte` adds ordered statistics to
        LTE's turbo decoder, and is ahead at every level. At 5 dB both searches have too few errors to be sure.
      runs:
        - *searching
        - *once
        - {<<: *mingru, decoders: ["turboae-mingru:retries=128"], codes: {"LearnedCode:model=turboae-mingru": [2.0, 3.0, 4.0]}, options: {max_blocks: 60000}}
        - *mingru
        - {<<: *long_lte, decoders: {"LTE turbo, neural-osd-lte": neural-osd-lte}, options: {min_errors: 100, max_blocks: 1000000}}
        - *long_lte

productae:
  <<: *card
  summary: A learned (128, 64) product code of dense networks. It is one of the rivals in the paper on the minGRU turbo autoencoder.
  training: >-
    The code is first learned as a (16, 8) codebook for the rows, through an exact decoder. The encoder network is fitted
    to it, the decoder networks are distilled from the exact decoder, and only then are both tuned end to end. The (8, 8)
    column encoder starts as the identity and stays close to it, so one decoder iteration is enough. The networks are
    smaller than the paper's. `configs/paper` has its recipe from random weights, which we have not run to its end.
  sections:
    rates: {<<: *rates, runs: [{<<: *own, options: {min_errors: 200, max_blocks: 300000}}, *lte, *tail_biting, *polar]}
