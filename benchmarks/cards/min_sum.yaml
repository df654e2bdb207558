_min_sum:
  - &rules {this model: $model, sum-product: sum-product, "sum-product, reversed": "sum-product:schedule=reversed"}
  - &pair {this model: $model, sum-product: sum-product}
  - &short {min_errors: 200, max_blocks: 20000}
  - &middle {min_errors: 80, max_blocks: 8000}
  - &long {min_errors: 40, max_blocks: 4000}

neural-min-sum-nr:
  tags: [5g-nr, ldpc]
  summary: >-
    Layered min-sum decoding of 5G NR's LDPC code, with a learned check rule. With x and y the two least of a check's other
    magnitudes, it sends `gain * max(x - relu(depth - slope * (y - x)) - offset, floor * x)`. The five weights depend on the
    base graph, the layer, the iteration, the rate and the length. It takes the layers from the last to the first.
  limits: >-
    Pick it for true LLRs, where `sum-product` is too slow or the arithmetic must be integer. One checkpoint serves both
    base graphs and all liftings. For mismatched LLRs, use `adaptive-ldpc-nr`. It was trained with 10 iterations;
    with another number, the ten sets of weights are spread evenly over them.
  usage: |
    import zoo

    code = zoo.codes.NrLdpc(k=256, n=512)
    bits = code.random_bits(100)
    llr = zoo.channels.Awgn().send(code, bits, ebn0_db=4.0)
    assert ((zoo.load("$model")(llr, code) > 0) != bits).float().mean() < 0.001
  training: >-
    The weights start as a straight-line fit to the exact rule, and learn by backpropagation on the blocks that converge
    late or never. None of the codes above was in the training set.
  sections:
    awgn:
      title: Error rates
      show: thresholds
      plot: K = 2000, rate 1/3
      text: >-
        Ten layered iterations on AWGN, on the same noise. **On long blocks its lead over `sum-product` comes from
        the order of the layers, not from learning.** On the best classical rival, `sum-product:schedule=reversed`, it
        gains {{ awgn.gain("this model", "sum-product, reversed", "K = 256") }} at K = 256,
        and {{ awgn.gain("this model", "sum-product, reversed", "K = 8448") }} at K = 8448. Min-sum has the usual order, and
        for each code the best of 49 pairs of scale and offset (`python -m benchmarks.min_sum_choices`). On it the model
        gains {{ awgn.gain("this model", "best min-sum", "1/3") }} at rate 1/3, and {{ awgn.gain("this model", "best min-sum", "1/2") }}
        at rate 1/2.
      runs:
        - {decoders: {<<: *rules, best min-sum: "min-sum:scale=0.9,offset=0.4"}, codes: {"NrLdpc:k=256,n=768": [1.4]}, options: *short, step: 0.2}
        - {decoders: {<<: *rules, best min-sum: "min-sum:scale=0.85,offset=0.3"}, codes: {"NrLdpc:k=256,n=512": [2.0]}, options: *short, step: 0.2}
        - {decoders: {<<: *rules, best min-sum: "min-sum:scale=0.9,offset=0.1"}, codes: {"NrLdpc:k=256,n=307": [4.2]}, options: *short, step: 0.2}
        - {decoders: {<<: *rules, best min-sum: "min-sum:scale=0.95,offset=0.4"}, codes: {"NrLdpc:k=2000,n=6000": [0.35, 0.55, 0.75]}, options: *middle, step: 0.1}
        - {decoders: {<<: *rules, best min-sum: "min-sum:scale=0.95,offset=0.4"}, codes: {"NrLdpc:k=2000,n=4000": [1.3]}, options: *middle, step: 0.1}
        - {decoders: {<<: *rules, best min-sum: "min-sum:scale=0.9,offset=0.3"}, codes: {"NrLdpc:k=2000,n=2400": [3.3]}, options: *middle, step: 0.1}
        - {decoders: {<<: *rules, best min-sum: "min-sum:scale=0.85,offset=0.3"}, codes: {"NrLdpc:k=8448,n=25344": [0.5]}, options: *long, step: 0.05}
        - {decoders: {<<: *rules, best min-sum: "min-sum:scale=0.9,offset=0.4"}, codes: {"NrLdpc:k=8448,n=16896": [1.1]}, options: *long, step: 0.05}
        - {decoders: {<<: *rules, best min-sum: "min-sum:scale=0.9,offset=0.3"}, codes: {"NrLdpc:k=8448,n=10138": [3.05]}, options: *long, step: 0.05}
    paired:
      title: Block errors where sum-product has BLER 1e-2
      show: errors
      text: The model makes no more errors on {{ paired.wins("sum-product", errors="block_errors") }} codes. Its counts under 20 give no firm rate.
      runs:
        - decoders: *pair
          codes: {"NrLdpc:k=256,n=768": [1.65], "NrLdpc:k=256,n=512": [2.25], "NrLdpc:k=256,n=307": [4.5]}
          options: {min_errors: 20001, max_blocks: 20000}
        - decoders: *pair
          codes: {"NrLdpc:k=2000,n=6000": [0.92], "NrLdpc:k=2000,n=4000": [1.48], "NrLdpc:k=2000,n=2400": [3.43]}
          options: {min_errors: 6001, max_blocks: 6000}
        - decoders: *pair
          codes: {"NrLdpc:k=8448,n=25344": [0.65], "NrLdpc:k=8448,n=16896": [1.25], "NrLdpc:k=8448,n=10138": [3.17]}
          options: {min_errors: 3001, max_blocks: 3000}
    floor:
      title: Down to BLER 1e-5
      show: errors
      text: Both stop at a codeword, or after 10 iterations. Most counts are under 20, so they show no error floor but give no firm rate.
      runs:
        - decoders: {this model: "$model:stop=syndrome", sum-product: "sum-product:stop=syndrome"}
          codes: {"NrLdpc:k=256,n=768": [2.9], "NrLdpc:k=256,n=512": [3.5], "NrLdpc:k=256,n=307": [6.2]}
          options: {max_blocks: 1200000}
    integers:
      title: Integer arithmetic
      show: errors
      text: The last column shows what 0.1 dB costs in float32.
      runs:
        - decoders: {float32: $model, int16: "$model:precision=int16", int8: "$model:precision=int8", 0.1 dB less: $model@-0.1}
          codes: {"NrLdpc:k=256,n=512": [1.9], "NrLdpc:k=2000,n=2400": [3.3], "NrLdpc:k=8448,n=25344": [0.5]}
          options: {min_errors: 150, max_blocks: 8000, stop_on: first}
