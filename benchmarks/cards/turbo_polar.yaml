_turbo_polar:
  - &card
    tags: [polar-code, turbo-code]
    papers: [turbo-polar]
    usage: |
      import zoo

      code = zoo.codes.TurboPolar(64, rate="1/3")
      bits = code.random_bits(100)
      llr = zoo.channels.Awgn().send(code, bits, ebn0_db=4.0)
      assert ((zoo.load("$model")(llr, code) > 0) != bits).float().mean() < 0.02
  - &neuron_limits >-
    Pick it to compare with the paper. The neuron is nearly a constant factor, so `scan` with `scale=0.7` does the same.
    If the code is yours to choose, a polar code of the same size with a CRC and `scl` has far fewer block errors. It
    decodes `zoo.codes.TurboPolar` at any size and either rate, from true LLRs, in 6 iterations, and takes no `coded`.
  - &other_codes
    title: Other codes of this size
    show: thresholds
    target: {bler: 1.0e-3}
    text: >-
      64 message bits in 192 on AWGN. The polar code is 5G NR's, with an 11-bit CRC that `scl` uses and that Eb/N0 pays
      for. The tail-biting code has 64 states, and `viterbi` finds its likeliest word.
    runs:
      - {case: "(192, 64)", decoders: {this model: $model}, codes: {"TurboPolar:k=64": [3.0]}, step: 0.25, options: {max_blocks: 300000}}
      - case: (192, 64)
        decoders: {"polar, 8 paths": "scl:paths=8@-0.69", "polar, 32 paths": "scl:paths=32@-0.69"}
        codes: {"NrPolar:k=75,n=192": [1.5, 2.0, 2.5, 3.0, 3.5]}
        options: {crc: CRC11, max_blocks: 300000}
      - {case: "(192, 64)", decoders: {tail-biting: viterbi}, codes: {"TailBiting:k=64,generators=[133,171,165]": [1.5, 2.0, 2.5, 3.0, 3.5]}, options: {max_blocks: 300000}}

turbo-polar-nn:
  <<: *card
  summary: A turbo polar decoder whose extrinsic values are scaled by one neuron. SCAN is its constituent decoder.
  limits: *neuron_limits
  training: >-
    As in the paper, the neuron is fitted to the output of the correlation rule, on 64,000 values at k = 64. That rule's
    formula, the code's open choices and the stopping thresholds are ours, so the claims are tested on our reading of it.
  sections:
    scaling:
      title: Error rates
      show: thresholds
      plot: K = 64, rate 1/3
      target: {ber: 1.0e-5}
      text: Four rules for scaling the extrinsic values, with 6 iterations on AWGN, on the same noise.
      runs:
        - decoders: {this model: $model, fixed 0.7: "scan:scale=0.7", correlation: "scan:scale=correlation"}
          codes:
            TurboPolar:k=64: [2.5, 3.0, 3.5, 4.0, 4.15]
            TurboPolar:k=128: [2.5, 3.0, 3.5, 3.75]
            TurboPolar:k=64,rate=1/2: [3.0, 3.5, 4.0, 4.5, 5.0, 5.1]
            TurboPolar:k=128,rate=1/2: [3.0, 3.5, 4.0, 4.35]
          options: {max_blocks: 10000000}
        - decoders: {none: scan}
          codes:
            TurboPolar:k=64: [2.5, 3.0, 3.5, 4.0, 4.4, 4.5]
            TurboPolar:k=128: [2.5, 3.0, 3.5, 4.0]
            TurboPolar:k=64,rate=1/2: [3.0, 3.5, 4.0, 4.5, 5.0, 5.25]
            TurboPolar:k=128,rate=1/2: [3.0, 3.5, 4.0, 4.5, 4.6]
          options: {max_blocks: 10000000}
    codes: *other_codes
    stopping:
      title: Stopping rules
      text: Every message ends in a 16-bit CRC, which only `crc` uses, and whose bits count as message bits.
      runs:
        - decoders:
            none: $model:crc=false
            sdr: $model:stop=sdr,crc=false
            scr: $model:stop=scr,crc=false
            correlation: $model:stop=correlation,crc=false
            crc: $model:stop=crc
            genie: $model:stop=genie,crc=false
            correlation, scaling too: scan:scale=correlation,stop=correlation,crc=false
            none, 0.05 dB less: $model:crc=false@-0.05
          codes: {"TurboPolar:k=64": [2.5, 3.0, 3.65], "TurboPolar:k=128": [2.5, 3.0, 3.35]}
          options: {crc: CRC16, stop_on: first, max_blocks: 1000000}
  claims:
    - [It gains 0.3 dB over no scaling at BER 1e-5, reproduced, 'It gains {{ scaling.gain("this model", "none") }}, which agrees within our intervals.']
    - [It gains 0.25 dB at a frame error rate of 1e-5, inconclusive, 'Our curves end near 1e-4. At 1e-3 it gains {{ scaling.gain("this model", "none", bler=1e-3) }}.']
    - - It gains 0.05 dB over a fixed factor and over the correlation rule
      - inconclusive
      - 'It gains {{ scaling.gain("this model", "fixed 0.7") }} and {{ scaling.gain("this model", "correlation") }}. The claim is smaller than our intervals.'
    - - At N = 256 and BER 1e-6 it gains 0.15 dB over the correlation rule
      - not tested
      - 'Our curves end at BER 1e-5, where it gains {{ scaling.gain("this model", "correlation", "K = 128, rate 1/2") }} on our form of that rule.'
    - - Stopping by SDR saves 70% of the iterations of the correlation rule's stopping, and by SCR 41%
      - inconclusive
      - >-
        The paper gives neither that rule nor its thresholds. With ours, near BER 1e-4 at k = 64, the three take
        {% for rule in ["sdr", "scr", "correlation, scaling too"] %}{{ stopping.points[2][rule].mean_iterations | round(2) }}{{ ", " if not loop.last }}{% endfor %}
        of the 6 iterations.
    - [It needs less hardware on an FPGA, not tested, 'The neuron takes two products and a tanh for each value, and the correlation rule four products and a pass over the whole block.']

turbo-polar-nn-paper:
  <<: *card
  summary: The turbo polar decoder with its authors' own neuron. That neuron amounts to a factor of 0.700 on the extrinsic values.
  limits: *neuron_limits
  training: >-
    **These weights were not trained here.** The paper's authors trained them, and `python -m benchmarks.published_weights`
    writes them from its Table 1. The card of `turbo-polar-nn` judges the paper's claims.
  sections:
    rates:
      title: Error rates
      show: thresholds
      plot: K = 64, rate 1/3
      target: {ber: 2.0e-3}
      text: Six iterations on AWGN, on the same noise.
      runs:
        - decoders: {paper's neuron: $model, our neuron: turbo-polar-nn, fixed 0.7: "scan:scale=0.7", none: scan}
          codes: {"TurboPolar:k=64": [2.0, 2.5, 3.0], "TurboPolar:k=128": [2.0, 2.5, 3.0]}
    codes: *other_codes

turbo-polar-e2e:
  <<: *card
  summary: A turbo polar decoder with learned weights inside SCAN and between its iterations. It goes beyond the paper's single neuron.
  limits: >-
    Pick it for `zoo.codes.TurboPolar` at k = 64 or 128 with the default construction, the only codes that it takes. If
    the code is yours to choose, a polar code of the same size with a CRC and `scl` has far fewer block errors. It takes
    LLRs at any scale, runs 6 iterations or fewer with `stop=`, and takes no `coded`.
  training: >-
    It starts as `scan` with `scale=0.7`, but reads 0.15 of its inner messages from the iteration before. All weights are
    trained end to end with cross-entropy on the true bits, at rate 1/3 only. Blocks that hardly converge are chaotic,
    which defeats backpropagation, so gradients are estimated by perturbation.
  sections:
    gain:
      title: Error rates
      show: thresholds
      plot: K = 64, rate 1/3
      target: {ber: 1.0e-4}
      omit: [fixed 0.5, fixed 0.8]
      text: >-
        Six iterations on AWGN, on the same noise. Against the best of four fixed factors, the model gains
        {{ gain.gain("this model", "fixed 0.7", "K = 64") }} at k = 64 and {{ gain.gain("this model", "fixed 0.6", "K = 128") }}
        at k = 128. Keeping SCAN's inner messages between iterations takes time, so one row gives a fixed factor two more iterations.
      runs:
        - decoders: {this model: $model, "fixed 0.65, 8 iterations": "scan:scale=0.65,iterations=8"}
          codes: {"TurboPolar:k=64": [2.5, 3.0, 3.5, 3.65], "TurboPolar:k=128": [2.5, 3.0, 3.3]}
          options: {min_errors: 1500, max_blocks: 10000000}
        - decoders: {fixed 0.5: "scan:scale=0.5", fixed 0.6: "scan:scale=0.6", fixed 0.7: "scan:scale=0.7", fixed 0.8: "scan:scale=0.8"}
          codes: {"TurboPolar:k=64": [2.5, 3.0, 3.5, 3.8], "TurboPolar:k=128": [2.5, 3.0, 3.5]}
          options: {min_errors: 1500, max_blocks: 10000000}
    codes: *other_codes
