neural-osd-lte:
  tags: [lte, turbo-code, ordered-statistics]
  papers: [osd]
  summary: >-
    Turbo decoding of LTE blocks, then ordered-statistics decoding (OSD) of the unreliable ones. On short blocks it comes close
    to maximum likelihood (ML). **It contains classical decoders, and the gain is theirs.** Its small network, which says
    which bits OSD should trust, adds nothing measurable to the best classical order: `turbo-osd` is the same search
    without it, and makes as few errors.
  limits: >-
    Pick it to study learned orders for OSD; to decode, `turbo-osd` does as well. Either takes LTE blocks of any size and
    rate, HARQ combinations included. It takes LLRs at
    any scale and a `crc`. Do not pick it for soft output, since its logits are +1 or −1, or for speed: it slows down as
    more blocks fail. It trusts the LLRs' relative sizes, so under bursts or heavy tails use `adaptive-turbo-lte`.
  usage: |
    import zoo

    code = zoo.codes.LteTurbo(k=120, rate="1/2")
    bits = code.random_bits(100)
    llr = zoo.channels.Awgn().send(code, bits, ebn0_db=4.0)
    assert ((zoo.load("$model")(llr, code) > 0) != bits).float().mean() < 0.001
  training: >-
    The network adds a correction to each of four classical orders. It learns from the blocks that every turbo decoding
    loses, by the cross-entropy of their coded bits under a mixture of the four. Of the codes above, only K = 120 at rate
    1/2 was in the training set.
  sections:
    curve:
      title: Error rates
      show: thresholds
      plot: K = 120, rate 1/2
      target: {bler: 1.0e-3}
      text: >-
        AWGN with no CRC, on the same noise. The model gains **{{ curve.gain("$model", "turbo-osd") }}** on the best classical
        rival, `turbo-osd`, which is {{ curve.gain("turbo-osd", "log-map, 64 iterations") }} ahead of log-MAP with 64
        iterations. The model is {{ curve.gain("ML bound", "$model") }} from the ML bound. That bound counts the blocks where the model's decision is
        likelier than the word sent, which ML would lose too.
      runs:
        - decoders: {$model: $model, turbo-osd: turbo-osd, "log-map, 6 iterations": log-map, "log-map, 64 iterations": "log-map:iterations=64"}
          codes: {"LteTurbo:k=120,rate=1/2": [2.0]}
          options: {min_errors: 60, max_blocks: 80000, ml_bound: true}
          step: 0.3
    short:
      title: Short blocks, and what the network adds
      show: errors
      text: >-
        AWGN with no CRC, where 6 iterations of log-MAP have about BLER 1e-2. In all, the model loses
        **{{ short.total("this model") }} blocks with its network and {{ short.total("without the network") }} without**, when
        four means of the posteriors order the bits. They are the best classical orders that we found. Many single
        counts are under 20, and too few to compare by themselves.
      runs:
        - decoders: {this model: $model, without the network: "$model:learned=false", log-map 6: log-map, log-map 64: "log-map:iterations=64"}
          codes: {
            "LteTurbo:k=40,rate=1/3": [2.85], "LteTurbo:k=40,rate=1/2": [3.55], "LteTurbo:k=40,rate=5/6": [5.35],
            "LteTurbo:k=120,rate=1/3": [1.9], "LteTurbo:k=120,rate=1/2": [2.6], "LteTurbo:k=120,rate=5/6": [5.15],
            "LteTurbo:k=256,rate=1/3": [1.38], "LteTurbo:k=256,rate=1/2": [2.1], "LteTurbo:k=256,rate=5/6": [4.38]}
          options: {min_errors: 10001, max_blocks: 10000, ml_bound: true}
    long:
      title: Long blocks
      show: errors
      text: Above K = 512 neither OSD nor the network runs, only more iterations. Counts under 20 are too few to rank decoders.
      runs:
        - decoders: &long {this model: $model, log-map 6: log-map, log-map 32: "log-map:iterations=32"}
          codes: {"LteTurbo:k=960,rate=1/3": [0.86], "LteTurbo:k=960,rate=1/2": [1.49], "LteTurbo:k=960,rate=5/6": [3.75]}
          options: {min_errors: 8001, max_blocks: 8000}
        - {decoders: *long, codes: {"LteTurbo:k=6144,rate=1/3": [0.55]}, options: {min_errors: 2001, max_blocks: 2000}}
