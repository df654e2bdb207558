# The checkpoints for short block codes share this text. Each gives its own `words`, which the text quotes.
_block_codes:
  - &levels [4.0, 5.0, 6.0]
  - &own {case: BPSK on AWGN, decoders: [$model], options: {count: codeword, min_errors: 2000, max_blocks: 100000}}
  - &classical
    case: BPSK on AWGN
    decoders:
      sum-product 5: sum-product:iterations=5,schedule=flooding,stop=syndrome
      sum-product 50: sum-product:iterations=50,schedule=flooding,stop=syndrome
    options: {count: codeword, min_errors: 1000, max_blocks: 1000000}
  - &osd {case: BPSK on AWGN, decoders: [osd], options: {count: codeword, min_errors: 200, max_blocks: 1000000}}
  - &rates
    title: Error rates
    show: ln_ber
    target: {ber: 1.0e-3}
    plot: BPSK on AWGN
    text: >-
      BPSK on AWGN, on the same noise, with errors counted over all n bits. Higher is better, and in brackets are the block
      errors. `sum-product` floods, for at most 5 or 50 iterations. {{ published }}
  - &card
    tags: [block-code, baseline]
    summary: >-
      {{ network }} It decodes `zoo.codes.Benchmark("{{ code }}")`, the matrix that papers on neural decoding use.
    limits: >-
      Pick it as a baseline for research. **To decode this code, `osd` is better:** it makes far fewer errors, close to
      those of maximum likelihood. The network takes LLRs at any scale, gives `coded` output, and was trained on AWGN
      alone. It also decodes any code with the same codewords, in this or the reverse bit order. {{ classical }}
    usage: |
      import zoo

      decoder = zoo.load("$model")
      bits = decoder.code.random_bits(100)
      llr = zoo.channels.Awgn().send(decoder.code, bits, ebn0_db=5.0)
      assert ((decoder(llr, decoder.code) > 0) != bits).float().mean() < 0.02
    training: >-
      It learns from the cross-entropy of all n bits. {{ departures }} The architecture was written from its paper's
      description. `lightning fit --config block-code` trains it for any other matrix.
  - &syndrome
    classical: A block whose signs already form a codeword is taken as that codeword, and skips the network.
  - &transformer
    <<: *syndrome
    departures: >-
      The weights start at random. We add a learned vector to each token, and the optimiser is SOAP where the paper has
      Adam. The matrix is put in reduced row echelon form if that leaves fewer ones, as it does for BCH and polar codes,
      so figures on those are not for the attention mask of the ECCT paper.
  - &crossmpt
    <<: *transformer
    network: >-
      The cross-attention message-passing transformer (CrossMPT), in which bits and checks attend to each other in turn.
  - &bch
    code: BCH_N63_K45
    published: >-
      At 4 and 5 dB the published ECCT has 5.16 and 7.02 with 6 layers of 32, and 5.60 and 7.79 with 6 layers of 128.
      Those figures are from a third party's transcription of the paper's table, and took 130 million blocks each.
  - &on_bch
    <<: *rates
    runs:
      - {<<: *own, codes: {"Benchmark:name=BCH_N63_K45": *levels}}
      - {<<: *classical, codes: {"Benchmark:name=BCH_N63_K45": *levels}}
      - {<<: *osd, codes: {"Benchmark:name=BCH_N63_K45": *levels}}

syndrome-mlp-bch-63-45:
  <<: *card
  papers: [syndrome]
  words:
    <<: [*syndrome, *bch]
    network: A residual network of dense layers that finds the wrong bits from their magnitudes and the syndrome.
    departures: The weights start at random. The gated layers, the optimiser SOAP and the retries are not the paper's.
  sections:
    rates:
      <<: *rates
      runs:
        - {<<: *own, codes: &bch_levels {"Benchmark:name=BCH_N63_K45": *levels}, options: {count: codeword, min_errors: 2000, max_blocks: 3000000}}
        - {<<: *classical, codes: *bch_levels}
        - {<<: *osd, codes: *bch_levels}
    retries:
      title: With retries
      show: costs
      target: {bler: 3.0e-3}
      text: >-
        `retries` is a search around the network, with no weights of its own. It runs the network again on a doubtful
        block, on what earlier passes left and under the code's automorphisms, and keeps the nearest codeword. At BLER 3e-3,
        32 retries are {{ retries.gain("osd", "32 retries") }} behind `osd`, and the network alone
        {{ retries.gain("osd", "network alone") }}. The costs are those at 4 dB, on one core.
      runs:
        - decoders: {network alone: $model, 8 retries: "$model:retries=8", 32 retries: "$model:retries=32", osd: osd}
          codes: {"Benchmark:name=BCH_N63_K45": [3.5, 4.0, 4.5, 5.0]}
          options: {count: codeword, min_errors: 300, max_blocks: 150000}

ecct-bch-63-45:
  <<: *card
  papers: [ecct]
  words:
    <<: [*transformer, *bch]
    network: The error correction code transformer (ECCT), whose self-attention is masked by the parity-check matrix.
  sections: {rates: *on_bch}

neural-bp-bch-63-45:
  <<: *card
  papers: [neural-bp]
  words:
    <<: *bch
    network: Weighted belief propagation, with 5 flooding iterations and a learned weight on every message.
    classical: >-
      **It is sum-product with weights,** so what learning adds is its lead on `sum-product 5` below.
    departures: >-
      The loss is the mean over the iterations. The weights start at 1, where it is plain sum-product. Each edge has its
      own, where the paper has one for each pair of edges at a bit.
  sections: {rates: *on_bch}

crossmpt-bch-63-45:
  <<: *card
  papers: [crossmpt, ecct]
  words: {<<: [*crossmpt, *bch]}
  sections: {rates: *on_bch}

crossmpt-ldpc-49-24:
  <<: *card
  papers: [crossmpt, ecct]
  words:
    <<: *crossmpt
    code: LDPC_N49_K24
    published: >-
      At 4 and 5 dB the published ECCT has 5.74 and 8.13 with 6 layers of 32, and 6.13 and 8.71 with 6 layers of 128.
      Those figures are from a third party's transcription of the paper's table, and took 130 million blocks each.
  sections:
    rates:
      <<: *rates
      runs:
        - {<<: *own, codes: {"Benchmark:name=LDPC_N49_K24": *levels}}
        - {<<: *classical, codes: {"Benchmark:name=LDPC_N49_K24": *levels}}
        - {<<: *osd, codes: {"Benchmark:name=LDPC_N49_K24": *levels}}

crossmpt-polar-64-32:
  <<: *card
  papers: [crossmpt, ecct]
  words:
    <<: *crossmpt
    code: POLAR_N64_K32
    published: >-
      At 4 and 5 dB the published ECCT has 5.71 and 7.63 with 6 layers of 32, and 6.99 and 9.44 with 6 layers of 128.
      Those figures are from a third party's transcription of the paper's table, and took 130 million blocks each.
  sections:
    rates:
      <<: *rates
      runs:
        - {<<: *own, codes: {"Benchmark:name=POLAR_N64_K32": *levels}}
        - {<<: *classical, codes: {"Benchmark:name=POLAR_N64_K32": *levels}}
        - {<<: *osd, codes: {"Benchmark:name=POLAR_N64_K32": *levels}}
