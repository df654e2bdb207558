_tinyturbo:
  - &card
    tags: [lte, turbo-code]
    papers: [tinyturbo]
    usage: |
      import zoo

      code = zoo.codes.LteTurbo(40)
      bits = code.random_bits(100)
      llr = zoo.channels.Awgn().send(code, bits, ebn0_db=4.0)
      assert ((zoo.load("$model")(llr, code) > 0) != bits).float().mean() < 0.02
  - &at_40 {TinyTurbo: tinyturbo-lte, TurboNet+: turbonet-lte-40, max-log-map 3: "max-log-map:iterations=3", "max-log-map 3, scale 0.7": "max-log-map:iterations=3,scale=0.7", log-map 6: log-map}
  - &awgn
    title: Error rates
    show: thresholds
    plot: K = 40, rate 1/3
    target: {ber: 1.0e-3}
    text: >-
      The (132, 40) LTE code on AWGN, on the same noise. The number after a baseline is its iterations. TinyTurbo gains
      {{ awgn.gain("TinyTurbo", "max-log-map 3, scale 0.7") }} on its best rival of equal cost: max-log-MAP with the factor of
      0.7 that receivers use and the paper leaves out.
    runs:
      - decoders: {TinyTurbo: tinyturbo-lte, paper's weights: tinyturbo-lte-paper, TurboNet+: turbonet-lte-40, max-log-map 3: "max-log-map:iterations=3", "max-log-map 3, scale 0.7": "max-log-map:iterations=3,scale=0.7", log-map 6: log-map}
        codes: {"Turbo:k=40": [1.17, 2.17, 3.17, 4.17]}
        options: {min_errors: 300, max_blocks: 600000, stop_on: first}
  - &recordings
    title: Recorded frames
    show: table
    text: "{{ lte_recordings }}"
    script: benchmarks.recorded_frames:lte_section
    arguments:
      decoders: {this model: $model, "max-log-map 3, scale 0.7": "max-log-map:iterations=3,scale=0.7", "max-log-map 6, scale 0.7": "max-log-map:scale=0.7", "log-map 6, normalised": "log-map:normalize=true"}

tinyturbo-lte:
  <<: *card
  summary: >-
    Max-log-MAP turbo decoding with 18 learned weights. It is TinyTurbo: in each half-iteration, three weights shape the
    extrinsic values.
  limits: >-
    Pick it where only 3 iterations can be afforded. It was trained at K = 40; for long blocks use `tinyturbo-lte-6`, and
    for the fewest errors `turbo-osd`. It decodes `zoo.codes.LteTurbo`, its HARQ combinations and any
    `zoo.codes.Turbo`, from LLRs at any scale. Its logits are in the unit of the input.
  training: >-
    The weights start at 1. The paper trains at one Eb/N0 with a rate of 8e-4, at which they are still moving after its
    5,000 steps. Against that recipe, which is in `configs/paper`, this model is {{ recipe.tally("the paper's recipe") }}.
  sections:
    awgn: *awgn
    recordings: *recordings
    punctured:
      title: The punctured (412, 200) code
      train:
        ablation/tinyturbo-200: --config tinyturbo-lte --data.codes='["Turbo:k=200,pattern=110101"]' --data.batch_size=208 --trainer.max_steps=500
      runs:
        - decoders: {trained at K = 40: $model, trained at K = 200: ./runs/ablation/tinyturbo-200/model, max-log-map 3: "max-log-map:iterations=3", "max-log-map 3, scale 0.7": "max-log-map:iterations=3,scale=0.7", log-map 6: log-map}
          codes: {"Turbo:k=200,pattern=110101": [1.0, 1.5, 2.0, 2.5, 3.0]}
          options: {stop_on: first}
    trellis:
      title: The 757 code
      runs: [{decoders: *at_40, codes: {"Turbo:k=40,generators=[5],feedback=7": [1.0, 2.0, 3.0, 4.0]}, options: {stop_on: first}}]
    bursts:
      title: Bursts
      text: They have σ = 5 and hit 1% of the symbols. Every decoder gets `2y / σ²`, as if the noise were Gaussian.
      runs: [{decoders: *at_40, codes: {"Turbo:k=40": [1.0, 3.0, 5.0, 7.0]}, channels: {bursts: Bursty}, options: {min_errors: 300}}]
    unweighted:
      title: EPA and EVA, demapped as if on AWGN
      text: BPSK on 72 subcarriers with one draw of the channel for each block. The paper does not give its link.
      runs:
        - &multipath
          decoders: *at_40
          codes: {"Turbo:k=40": [4.0, 8.0, 12.0, 16.0]}
          channels: {EPA: "Multipath:profile=EPA,demapper=awgn", EVA: "Multipath:profile=EVA,demapper=awgn"}
          options: {max_blocks: 30000}
    weighted:
      title: EPA and EVA, with exact LLRs
      runs: [{<<: *multipath, channels: {EPA: "Multipath:profile=EPA", EVA: "Multipath:profile=EVA"}}]
    ablation:
      title: "Ablation: sharing and the loss"
      target: {ber: 2.0e-3}
      train:
        ablation/unshared-bce: --config tinyturbo-lte --model.options.positions=40
        ablation/shared-mse: --config turbonet-lte-40 --model.options.positions=null
      runs:
        - decoders: {"shared, BCE": $model, "by position, MSE": turbonet-lte-40, "by position, BCE": ./runs/ablation/unshared-bce/model, "shared, MSE": ./runs/ablation/shared-mse/model}
          codes: {"Turbo:k=40": [1.17, 2.17, 3.17]}
          options: {min_errors: 1000}
    llrs:
      title: Output LLRs for the zero word
      text: >-
        10,000 noisy copies of the zero word of (132, 40) at 1/σ² = 0 dB. Symbols count from 1, in the order of `Turbo`.
        The table counts the positions, of 40, whose mean + 2σ lies above zero, on the wrong side.
      script: benchmarks.output_llrs:section
      arguments: {decoders: *at_40}
    recipe:
      title: The paper's recipe
      train: {paper/tinyturbo-lte: --config paper/tinyturbo-lte}
      runs: [{decoders: {this model: $model, the paper's recipe: ./runs/paper/tinyturbo-lte/model}, codes: {"Turbo:k=40": [2.17, 3.17]}, options: {min_errors: 1000}}]
  claims:
    - [It is far more reliable than max-log-MAP with 3 iterations, reproduced, 'It gains {{ awgn.gain("TinyTurbo", "max-log-map 3") }}, but a fixed factor of 0.7 gains nearly as much.']
    - [It is close to MAP with 6 iterations, reproduced, 'MAP is {{ awgn.gain("log-map 6", "TinyTurbo") }} ahead in BER, and {{ awgn.gain("log-map 6", "TinyTurbo", bler=1e-2) }} at BLER 1e-2.']
    - - It carries over to other lengths, rates and trellises
      - reproduced
      - 'Against max-log-MAP it is {{ punctured.tally("max-log-map 3") }} on the punctured (412, 200) code, and {{ trellis.tally("max-log-map 3") }} on the 757 code.'
    - [Under bursts it beats both classical decoders, reproduced, 'It does at {{ bursts.wins("max-log-map 3", "log-map 6") }} points.']
    - - On EPA and EVA it beats both
      - inconclusive
      - 'The paper does not give its link. On ours it does at {{ unweighted.wins("max-log-map 3", "log-map 6") }} points if the LLRs ignore the fading, and at {{ weighted.wins("max-log-map 3", "log-map 6") }} with exact ones.'
    - - The loss matters more than the sharing of weights
      - reproduced
      - 'Cross-entropy gains {{ ablation.gain("shared, BCE", "shared, MSE") }} over squared error, and sharing {{ ablation.gain("shared, BCE", "by position, BCE") }}.'
    - [Under one burst its LLRs for the zero word stay on the right side, not reproduced, 'With our reading of that burst, the mean + 2σ is on the wrong side at {{ llrs.table[1][3] }} of 40 positions.']
    - [Over the air it beats the classical decoders, not tested, We have not repeated that indoor experiment. The recorded LTE frames above are the nearest that we have.]

tinyturbo-lte-paper:
  <<: *card
  summary: TinyTurbo with its authors' own 18 weights. It is max-log-MAP turbo decoding in 3 iterations, whose extrinsic values those weights shape.
  limits: >-
    Pick it to compare with the paper. `tinyturbo-lte` does as well, and its card judges the paper's other claims. It
    decodes any turbo code from LLRs at any scale, and its logits are in the unit of the input.
  training: >-
    **These weights were not trained here.** Hebbar and colleagues trained them on the (132, 40) LTE code on AWGN.
    `python -m benchmarks.published_weights` writes them from the paper's Table 3.
  sections: {awgn: *awgn, recordings: *recordings}
  claims:
    - - BER 4.19e-2, 9.31e-3, 1.03e-3 and 6.35e-5 at 1/σ² = −1, 0, 1 and 2 dB, as the authors' code gives it
      - reproduced
      - >-
        We measure {% for point in awgn.points %}{{ awgn.ber("paper's weights", loop.index0) }}{{ ", " if not loop.last }}{% endfor %}.
        Ours fall below theirs as the level rises. Their curves flatten sooner, for the classical decoders too, and we have not found the cause.

turbonet-lte-40:
  <<: *card
  summary: >-
    Max-log-MAP turbo decoding with 720 learned weights, for K = 40. It is TurboNet+, of He and colleagues, as the
    TinyTurbo paper describes it: three weights for each half-iteration and position.
  limits: >-
    Pick it only as that paper's rival: `tinyturbo-lte` is better with fewer weights, and so is a fixed factor. It decodes
    turbo codes of 40 bits, from LLRs at any scale, in 3 iterations. Its logits are in the unit of the input.
  training: The weights start at 1, and are fitted to the LLRs of `log-map`. The learning rate and levels are ours.
  sections:
    awgn:
      <<: *awgn
      text: The (132, 40) LTE code on AWGN, on the same noise. The number after a baseline is its iterations.
  claims:
    - [TinyTurbo beats it with far fewer weights, reproduced, 'TinyTurbo is {{ awgn.gain("TinyTurbo", "TurboNet+") }} ahead.']

tinyturbo-lte-6:
  <<: *card
  summary: Max-log-MAP turbo decoding with 36 learned weights, for every LTE size and rate. It extends TinyTurbo to 6 iterations.
  limits: >-
    Pick it for nearly the block errors of `log-map` at the cost of `max-log-map`, also with `precision="int16"`. It
    leaves more wrong bits in the blocks that fail. For the fewest errors, use `turbo-osd`. It decodes any turbo
    code from LLRs at any scale, and its logits are in the unit of the input.
  training: >-
    The weights start at 0.75. Each block's gradient is clipped at every half-iteration, without which the blocks that
    do not converge drown the rest. The second stage lowers a smooth count of block errors. The paper has no such model.
  sections:
    awgn:
      title: Error rates
      show: thresholds
      plot: K = 6144, rate 1/3
      text: >-
        Six iterations on AWGN, on the same noise. `log-map` is {{ awgn.gain("log-map", "this model") }} ahead. Over three
        rates and K = 40 to 6144, the model has no more block errors than the factor of 0.7 in
        {{ cells.wins("max-log-map, scale 0.7", errors="block_errors") }} cases.
      runs:
        - decoders: &six {this model: $model, "max-log-map, scale 0.7": "max-log-map:scale=0.7", log-map: log-map}
          codes: {"LteTurbo:k=1024,rate=1/3": [0.6], "LteTurbo:k=6144,rate=1/3": [0.4]}
          options: {max_blocks: 60000}
          step: 0.05
    recordings: *recordings
    cells:
      title: Sizes and rates
      runs:
        - decoders: *six
          codes: {
            "LteTurbo:k=40,rate=1/3": [2.1], "LteTurbo:k=40,rate=1/2": [2.8], "LteTurbo:k=40,rate=3/4": [4.4],
            "LteTurbo:k=200,rate=1/3": [1.3], "LteTurbo:k=200,rate=1/2": [2.0], "LteTurbo:k=200,rate=3/4": [3.5]}
          options: {min_errors: 1500, stop_on: first}
        - decoders: *six
          codes: {
            "LteTurbo:k=1024,rate=1/3": [0.8], "LteTurbo:k=1024,rate=1/2": [1.5], "LteTurbo:k=1024,rate=3/4": [2.85],
            "LteTurbo:k=6144,rate=1/3": [0.55], "LteTurbo:k=6144,rate=1/2": [1.25], "LteTurbo:k=6144,rate=3/4": [2.55]}
          options: {stop_on: first}
