_fading:
  - &fading_limits {min_errors: 150, max_blocks: 4000}
  - &fading_text >-
    16-QAM on the paper's 4×4 MIMO-OFDM link, with least-squares estimates unless the channel is perfectly known.
    `distance` is the paper's demapper as we read it, and `weighted` scales by each stream's SINR, as real receivers do.
  - &estimated {distance: "MimoOfdm:demapper=distance", weighted: MimoOfdm}
  - &perfect {distance: "MimoOfdm:csi=perfect,demapper=distance"}

cne-turbo-lte:
  tags: [lte, turbo-code]
  papers: [cne]
  summary: >-
    A neural decoder for the LTE turbo code, at every size and rate. It is the convolutional neural engine (CNE): a
    puncture-gated embedding, batch norm and a bidirectional LSTM, with one set of weights for both constituent decoders.
  limits: >-
    Pick it to study neural decoders. It matches log-MAP iteration for iteration at far greater cost, so a receiver is
    better served by `log-map` with `normalize=True`, or by `turbo-osd`. It decodes `zoo.codes.LteTurbo` and its
    HARQ combinations from LLRs at any scale, and takes no `coded`. It runs 3 iterations, or behind a frame receiver
    up to 8 until the CRC passes, unless `iterations=` says otherwise.
  usage: |
    import torch
    import zoo

    payload = torch.randint(2, (2600,))
    sent = zoo.lte.encode(payload, g=8640, qm=2, rv=0)
    llr = zoo.channels.Awgn()(sent, ebn0_db=2.0, rate="2600/8640")
    result = zoo.lte.decode(llr, tbs=2600, qm=2, rv=0, decoder=zoo.load("$model"))
    assert result.ok and (result.payload == payload).all()
  training: >-
    The weights start at random. The first two stages copy single half-iterations of `log-map`, and the last tunes the
    whole loop with cross-entropy while a second term holds each half-iteration near `log-map`'s. The paper instead
    trains a larger network with cross-entropy on the true bits and Adam throughout; `configs/paper` has that recipe,
    which we have not run to its end. The input normalisation and the calibration of the offsets are ours.
  sections:
    curves:
      title: Error rates
      show: thresholds
      plot: K = 120, rate 1/3
      text: >-
        BPSK on AWGN, on the same noise. The CNE runs 3 iterations, and a baseline as many as follow its name. Over five
        rates and K = 120 to 960, at BER 1e-3, the CNE is within 0.05 dB of `log-map` with 3 iterations (0.1 dB at rate
        5/6) in {{ cells.wins("log-map 3, handicapped") }} cases.
      runs:
        - decoders: {CNE: $model, log-map 3: "log-map:iterations=3", max-log-map 3: "max-log-map:iterations=3", max-log-map 6: max-log-map, log-map 6: log-map}
          codes: {"LteTurbo:k=120,rate=1/3": [0.5, 1.0, 1.5, 2.0, 2.6, 3.2]}
          options: {stop_on: first, max_blocks: 200000}
    figure:
      title: The paper's figure
      show: table
      text: Two lengths and three rates, against the paper's baseline. A point ends at 50 block errors or 8,000 blocks.
      prepare:
        - >-
          zoo eval $model max-log-map:iterations=3 --label CNE --label 'max-log-map 3'
          --code LteTurbo:k=120,rate=1/3 --code LteTurbo:k=120,rate=1/2 --code LteTurbo:k=120,rate=3/4
          --code LteTurbo:k=240,rate=1/3 --code LteTurbo:k=240,rate=1/2 --code LteTurbo:k=240,rate=3/4
          --ebn0-db 0:6:0.5 --until-ber 2e-3 --min-errors 50 --max-blocks 8000 --seed 1000 --out runs/cards/figure
        - zoo plot runs/cards/figure --metric ber --panels k --no-intervals --out runs/cards/figure.pdf
      script: benchmarks.cards.panels:section
      arguments: {folder: runs/cards/figure, panels: k}
    recordings:
      title: Recorded frames
      show: table
      text: "{{ lte_recordings }}"
      script: benchmarks.recorded_frames:lte_section
      arguments:
        decoders: {CNE: $model, CNE 3: "$model:iterations=3", CNE 6: "$model:iterations=6", "max-log-map 6, scale 0.7": "max-log-map:scale=0.7", "log-map 6, normalised": "log-map:normalize=true"}
    cells:
      title: Every rate and size at BER 1e-3
      text: Only K = 120 and the rates up to 3/4 were trained on. The handicap is 0.05 dB, or 0.1 dB at rate 5/6.
      runs:
        - decoders: &cells
            CNE: $model
            log-map 3, handicapped: log-map:iterations=3@-0.05
            log-map 3: log-map:iterations=3
            max-log-map 3: max-log-map:iterations=3
            max-log-map 6: max-log-map
            log-map 6: log-map
          codes: {
            "LteTurbo:k=120,rate=1/3": [2.1], "LteTurbo:k=240,rate=1/3": [1.5], "LteTurbo:k=480,rate=1/3": [1.2], "LteTurbo:k=960,rate=1/3": [1.05],
            "LteTurbo:k=120,rate=1/2": [2.7], "LteTurbo:k=240,rate=1/2": [2.2], "LteTurbo:k=480,rate=1/2": [1.85], "LteTurbo:k=960,rate=1/2": [1.65],
            "LteTurbo:k=120,rate=2/3": [3.6], "LteTurbo:k=240,rate=2/3": [3.05], "LteTurbo:k=480,rate=2/3": [2.7], "LteTurbo:k=960,rate=2/3": [2.5],
            "LteTurbo:k=120,rate=3/4": [4.15], "LteTurbo:k=240,rate=3/4": [3.55], "LteTurbo:k=480,rate=3/4": [3.15], "LteTurbo:k=960,rate=3/4": [2.95]}
          options: {min_errors: 200, stop_on: first}
        - decoders: {<<: *cells, "log-map 3, handicapped": "log-map:iterations=3@-0.1"}
          codes: {"LteTurbo:k=120,rate=5/6": [4.85], "LteTurbo:k=240,rate=5/6": [4.2], "LteTurbo:k=480,rate=5/6": [3.85], "LteTurbo:k=960,rate=5/6": [3.65]}
          options: {min_errors: 200, stop_on: first}
    ablation:
      title: "Ablation: the puncture embedding and the balanced offsets"
      text: >-
        Short runs of equal length: the first stage, then the paper's mixed-rate stage. Without the offsets, every rate
        trains at their mean Eb/N0. The run without the embedding has a first stage of its own, whose luck is part of
        its figure.
      train:
        cne-turbo-lte.pretrain: --config cne-turbo-lte.pretrain
        ablation/start: --config cne-turbo-lte.pretrain --model.options.gate=false
        ablation/both: --config ablation/cne-turbo-lte --model.start_from=./runs/cne-turbo-lte.pretrain/model
        ablation/other-data: --config ablation/cne-turbo-lte --model.start_from=./runs/cne-turbo-lte.pretrain/model --data.seed=9
        ablation/no-gate: --config ablation/cne-turbo-lte --model.start_from=./runs/ablation/start/model
        ablation/no-offsets: --config ablation/cne-turbo-lte --model.start_from=./runs/cne-turbo-lte.pretrain/model --data.offsets_db=null
      runs:
        - decoders: {both: ./runs/ablation/both/model, other data: ./runs/ablation/other-data/model, no embedding: ./runs/ablation/no-gate/model, no offsets: ./runs/ablation/no-offsets/model}
          codes: {"LteTurbo:k=120,rate=1/3": [1.6], "LteTurbo:k=120,rate=1/2": [2.2], "LteTurbo:k=120,rate=2/3": [3.1], "LteTurbo:k=120,rate=3/4": [3.65], "LteTurbo:k=120,rate=5/6": [4.35]}
          options: {min_errors: 150}
    fading:
      title: Fading, with no retraining
      text: *fading_text
      target: {ber: 1.0e-2}
      runs:
        - decoders: {CNE: $model, baseline: max-log-map}
          codes: &turbo_fading {"LteTurbo:k=120,rate=1/2": [17], "LteTurbo:k=120,rate=3/4": [22], "LteTurbo:k=960,rate=1/2": [14], "LteTurbo:k=960,rate=3/4": [19]}
          channels: *estimated
          options: *fading_limits
          step: 1.0
        - {decoders: {perfect: max-log-map}, codes: *turbo_fading, channels: *perfect, options: *fading_limits, step: 1.0}
  claims:
    - [It beats 3 iterations of max-log-MAP, reproduced, 'In BER it is {{ cells.tally("max-log-map 3") }}.']
    - [It equals 6 iterations of max-log-MAP, reproduced, 'It is {{ cells.tally("max-log-map 6") }}. Against 6 of log-MAP it is {{ cells.tally("log-map 6") }}.']
    - [It carries over to rate 5/6 and to longer blocks, reproduced, Those cases are among the 20 above.]
    - - The puncture embedding and the balanced offsets help
      - inconclusive
      - 'Against a short run without the embedding, one with both is {{ ablation.tally("no embedding") }}. Against one without the offsets it is {{ ablation.tally("no offsets") }}. Each is a single seed; `cne-conv-wifi-2` has three.'
    - - Under MIMO fading it gains over 5 dB
      - not reproduced
      - 'At BER 1e-2 it gains {{ fading.gain("CNE", "baseline", "distance") }}, and behind a weighted demapper {{ fading.gain("CNE", "baseline", "weighted") }}. Our model is smaller than the paper''s, and the demapper is our reading of its text.'
    - [With an estimated channel it beats the baseline with a perfect one, not reproduced, 'It is {{ fading.gain("perfect", "CNE", "distance") }} behind, with the same caveats.']
    - - Its latency on a GPU, under TensorRT, suits real-time use
      - not tested
      - "It has not run under TensorRT. `zoo bench $model --device cuda` times it in torch."

cne-conv-wifi:
  tags: [wifi, convolutional-code]
  papers: [cne]
  summary: >-
    A neural decoder for the 802.11 convolutional code, at any length and rate. It is the convolutional neural engine
    (CNE): a puncture-gated embedding, batch norm and a bidirectional LSTM. **Its weights were set by construction to run
    the Viterbi algorithm, and training changed its errors by no more than chance.** For the paper's experiment, learned
    from random weights, see `cne-conv-wifi-2`.
  limits: >-
    Pick it to study neural decoders. On AWGN it equals `log-map` at far greater cost, so use `viterbi` in a receiver. It
    decodes `zoo.codes.Wifi`, and any other puncturing of the terminated (133, 171) code, from LLRs at any scale. Its
    logits are close to log-odds near the waterfall of each rate, and too small on cleaner signals. It takes no `prior`,
    `crc` or `coded`.
  usage: |
    import zoo

    psdu = zoo.wifi.with_fcs(b"a MAC header and body")
    sent = zoo.wifi.encode(psdu, rate="3/4")
    llr = zoo.channels.Awgn()(sent, ebn0_db=7.0, rate="3/4")
    result = zoo.wifi.decode(llr, rate="3/4", length=len(psdu), decoder=zoo.load("$model"))
    assert result.ok and result.psdu == psdu
  training: >-
    The LSTM is initialised from the code's trellis: its first layer runs add-compare-select forwards, its second a soft
    traceback, and the head takes the log-ratio of the mass on branches of 1 and of 0. Training then tunes every weight
    with cross-entropy against `log-map`'s posteriors. In BER, against its own start, the trained model is
    {{ start.tally("before") }}. The paper trains a larger LSTM from random weights, on the true bits; `configs/paper` has
    that recipe, which we have not run to its end. The input normalisation and the calibration of the offsets are ours.
  sections:
    curves:
      title: Error rates
      show: thresholds
      plot: K = 120, rate 1/2
      omit: ["log-map, 0.1 dB less"]
      text: >-
        BPSK on AWGN, on the same noise. Over four rates and K = 120 to 960, at BER 1e-3, the CNE is within 0.1 dB of
        `log-map` in {{ cells.wins("log-map, 0.1 dB less") }} cases.
      runs:
        - decoders: &conv {CNE: $model, "log-map, 0.1 dB less": log-map@-0.1, log-map: log-map, viterbi: viterbi, "viterbi, traceback 120": "viterbi:traceback=120"}
          codes: {"Wifi:k=120": [1.0, 2.0, 3.0, 3.65]}
          options: {stop_on: first, max_blocks: 300000}
    recordings:
      title: Recorded frames
      show: table
      text: "{{ wifi_recordings }}"
      script: benchmarks.recorded_frames:wifi_section
      arguments: {decoders: {CNE: $model, viterbi: viterbi}}
    cells:
      title: Every rate and size at BER 1e-3
      text: Only K = 120 and the rates up to 3/4 were trained on.
      runs:
        - decoders: *conv
          codes: {
            "Wifi:k=120": [2.8], "Wifi:k=240": [2.65], "Wifi:k=480": [2.7], "Wifi:k=960": [2.6],
            "Wifi:k=120,rate=2/3": [3.35], "Wifi:k=240,rate=2/3": [3.2], "Wifi:k=480,rate=2/3": [3.15], "Wifi:k=960,rate=2/3": [3.15],
            "Wifi:k=120,rate=3/4": [3.8], "Wifi:k=240,rate=3/4": [3.7], "Wifi:k=480,rate=3/4": [3.7], "Wifi:k=960,rate=3/4": [3.7],
            "Wifi:k=120,rate=5/6": [4.3], "Wifi:k=240,rate=5/6": [4.25], "Wifi:k=480,rate=5/6": [4.15], "Wifi:k=960,rate=5/6": [4.25]}
          options: {min_errors: 120, stop_on: first}
    claim:
      title: The paper's 1 dB over Viterbi
      runs:
        - decoders: {CNE: $model, 1 dB more: "viterbi:traceback=120@+1"}
          codes: {"Wifi:k=960": [2.6], "Wifi:k=960,rate=2/3": [3.15], "Wifi:k=960,rate=3/4": [3.7], "Wifi:k=960,rate=5/6": [4.25]}
          options: {max_blocks: 320}
    start:
      title: Before and after training
      prepare:
        - python -c "import torch, zoo; torch.manual_seed(0); zoo.models.CneConv().save_pretrained('./runs/cne-conv-wifi.untrained')"
      runs:
        - decoders: {after: $model, before: ./runs/cne-conv-wifi.untrained, log-map: log-map}
          codes: {"Wifi:k=120": [2.3], "Wifi:k=120,rate=2/3": [2.85], "Wifi:k=120,rate=3/4": [3.3], "Wifi:k=120,rate=5/6": [3.8]}
          options: {stop_on: first}
    fading:
      title: Fading, with no retraining
      text: *fading_text
      target: {ber: 1.0e-2}
      runs:
        - decoders: {CNE: $model, baseline: "viterbi:traceback=120"}
          codes: &conv_fading {"Wifi:k=120": [20], "Wifi:k=120,rate=3/4": [26], "Wifi:k=960": [20], "Wifi:k=960,rate=3/4": [26]}
          channels: *estimated
          options: *fading_limits
          step: 2.0
        - {decoders: {perfect: "viterbi:traceback=120"}, codes: *conv_fading, channels: *perfect, options: *fading_limits, step: 2.0}
  claims:
    - [It equals Viterbi on AWGN at every rate and length, reproduced, 'In BER it is {{ cells.tally("viterbi, traceback 120") }}, but by construction and not by learning.']
    - - It gains over 1 dB on Viterbi at K = 960 on AWGN
      - not reproduced
      - 'It does at {{ claim.wins("1 dB more") }} rates. A correct Viterbi decoder is maximum-likelihood, and leaves no such room.'
    - - Under MIMO fading it gains over 5 dB
      - not reproduced
      - 'At BER 1e-2 it gains {{ fading.gain("CNE", "baseline", "distance") }}. Our model is not trained as the paper''s is, and the demapper is our reading of its text.'
    - [With an estimated channel it beats Viterbi with a perfect one, not reproduced, 'It is {{ fading.gain("perfect", "CNE", "distance") }} behind, with the same caveats.']
    - - Its latency on a GPU, under TensorRT, suits real-time use
      - not tested
      - "It has not run under TensorRT. `zoo bench $model --device cuda` times it in torch."

cne-conv-wifi-2:
  tags: [wifi, convolutional-code]
  papers: [cne]
  summary: >-
    The CNE paper's decoder of the 802.11 convolutional code, learned from random weights. It is the convolutional neural
    engine (CNE): a puncture-gated embedding, batch norm and a bidirectional LSTM of the paper's width. It contains no
    classical decoder, and no weight is set by construction.
  limits: >-
    Pick it as the published baseline for neural decoders of convolutional codes. It comes close to `viterbi` at far
    greater cost, and does not beat it, so use `viterbi` in a receiver. It was trained on AWGN alone, and under
    fading it can be several dB behind. It decodes `zoo.codes.Wifi`, and any other
    puncturing of the terminated (133, 171) code, from LLRs at any scale. It takes no `prior`, `crc` or `coded`.
  usage: |
    import zoo

    psdu = zoo.wifi.with_fcs(b"a MAC header and body")
    sent = zoo.wifi.encode(psdu, rate="3/4")
    llr = zoo.channels.Awgn()(sent, ebn0_db=7.0, rate="3/4")
    result = zoo.wifi.decode(llr, rate="3/4", length=len(psdu), decoder=zoo.load("$model"))
    assert result.ok and result.psdu == psdu
  training: >-
    One run on an H100 trains it at K = 120, on rates 1/2, 2/3 and 3/4 at balanced offsets. The targets are `log-map`'s
    posteriors of the bits and, with a weight that fades to nothing, of the trellis's states and coded bits. The heads that
    read those are not saved. The paper trains on the true bits alone, with Adam and a wider embedding; `configs/paper` has
    that recipe, which we have not run to its end. The input normalisation and the calibration of the offsets are ours.
  sections:
    cells:
      title: Error rates
      show: thresholds
      plot: K = 120, rate 1/2
      target: {ber: 1.0e-3}
      text: >-
        BPSK on AWGN, on the same noise, simulated on a GPU. The CNE is {{ cells.gain("viterbi", "CNE", "rate 1/2") }} behind
        `viterbi` at rate 1/2, {{ cells.gain("viterbi", "CNE", "rate 2/3") }} at 2/3 and {{ cells.gain("viterbi", "CNE", "rate 3/4") }}
        at 3/4. At rate 5/6, which it was not trained on, it is {{ cells.gain("viterbi", "CNE", "rate 5/6") }} behind.
      runs:
        - {decoders: &learned {CNE: $model, viterbi: viterbi}, codes: {"Wifi:k=120": [1.0, 2.0, 2.5, 3.0, 3.5, 4.0]}, options: &on_a_gpu {min_errors: 500, max_blocks: 60000, device: cuda}}
        - decoders: *learned
          codes: {
            "Wifi:k=240": &half [2.5, 3.0, 3.5], "Wifi:k=480": *half, "Wifi:k=960": *half,
            "Wifi:k=120,rate=2/3": &two_thirds [3.0, 3.5, 4.0], "Wifi:k=240,rate=2/3": *two_thirds, "Wifi:k=480,rate=2/3": *two_thirds, "Wifi:k=960,rate=2/3": *two_thirds,
            "Wifi:k=120,rate=3/4": &three_quarters [3.5, 4.0, 4.5], "Wifi:k=240,rate=3/4": *three_quarters, "Wifi:k=480,rate=3/4": *three_quarters, "Wifi:k=960,rate=3/4": *three_quarters,
            "Wifi:k=120,rate=5/6": &five_sixths [4.0, 4.5, 5.0, 6.0], "Wifi:k=240,rate=5/6": *five_sixths, "Wifi:k=480,rate=5/6": *five_sixths, "Wifi:k=960,rate=5/6": *five_sixths}
          options: {min_errors: 300, max_blocks: 10000, stop_on: first, device: cuda}
    cpu:
      title: One point on a CPU
      runs: [{decoders: *learned, codes: {"Wifi:k=120": [2.0]}}]
    ablation:
      title: The puncture embedding and the balanced offsets
      show: seeds
      target: {ber: 1.0e-3}
      text: >-
        Smaller CNEs for the (23, 35) code of 16 states, from random weights, with three seeds each. Without the offsets,
        every rate trains at their mean Eb/N0. All meet the same noise, and each point runs to 1,000 block errors or 50,000 blocks.
        They were trained on a GPU, and a repeat gives other weights.
      train:
        ablation/both-1: --config ablation/cne-conv-16-states --seed_everything=1 --data.seed=1
        ablation/both-2: --config ablation/cne-conv-16-states --seed_everything=2 --data.seed=2
        ablation/both-3: --config ablation/cne-conv-16-states --seed_everything=3 --data.seed=3
        ablation/no-gate-1: --config ablation/cne-conv-16-states --seed_everything=1 --data.seed=1 --model.options.gate=false
        ablation/no-gate-2: --config ablation/cne-conv-16-states --seed_everything=2 --data.seed=2 --model.options.gate=false
        ablation/no-gate-3: --config ablation/cne-conv-16-states --seed_everything=3 --data.seed=3 --model.options.gate=false
        ablation/no-offsets-1: --config ablation/cne-conv-16-states --seed_everything=1 --data.seed=1 --data.offsets_db=null
        ablation/no-offsets-2: --config ablation/cne-conv-16-states --seed_everything=2 --data.seed=2 --data.offsets_db=null
        ablation/no-offsets-3: --config ablation/cne-conv-16-states --seed_everything=3 --data.seed=3 --data.offsets_db=null
      runs:
        - decoders:
            log-map: log-map
            "both, 1": ./runs/ablation/both-1/model
            "both, 2": ./runs/ablation/both-2/model
            "both, 3": ./runs/ablation/both-3/model
            "no embedding, 1": ./runs/ablation/no-gate-1/model
            "no embedding, 2": ./runs/ablation/no-gate-2/model
            "no embedding, 3": ./runs/ablation/no-gate-3/model
            "no offsets, 1": ./runs/ablation/no-offsets-1/model
            "no offsets, 2": ./runs/ablation/no-offsets-2/model
            "no offsets, 3": ./runs/ablation/no-offsets-3/model
          codes:
            'Convolutional:k=120,generators=["23","35"]': [3.0, 3.5, 4.0]
            'Convolutional:k=120,generators=["23","35"],pattern="1110"': [3.5, 4.0, 4.5]
            'Convolutional:k=120,generators=["23","35"],pattern="111001"': [4.25, 4.75, 5.25]
          options: {min_errors: 1000, max_blocks: 50000, device: cuda}
    fading:
      title: Fading, with no retraining
      text: *fading_text
      target: {ber: 1.0e-2}
      runs:
        - {decoders: {CNE: $model, baseline: "viterbi:traceback=120"}, codes: *conv_fading, channels: *estimated, options: &gpu_fading {<<: *fading_limits, device: cuda}, step: 2.0}
        - {decoders: {perfect: "viterbi:traceback=120"}, codes: *conv_fading, channels: *perfect, options: *gpu_fading, step: 2.0}
  claims:
    - - It equals Viterbi on AWGN at every rate and length
      - inconclusive
      - 'It comes close, and is {{ cells.gain("viterbi", "CNE") }} behind. Its training is far shorter than the paper''s.'
    - [It gains over 1 dB on Viterbi at K = 960 on AWGN, not reproduced, 'A correct Viterbi decoder is maximum-likelihood, and leaves no such room.']
    - [It carries over to rate 5/6 and to longer blocks, reproduced, Only K = 120 and the rates up to 3/4 were trained on.]
    - [The puncture embedding helps, not reproduced, 'On the code of 16 states, the seeds without it do as well. An LLR of exactly zero already marks a punctured bit.']
    - [The balanced offsets help, not reproduced, 'On that code they are worth at most 0.03 dB, about as much as the seeds differ by.']
    - - Under MIMO fading it gains over 5 dB
      - not reproduced
      - >-
        At BER 1e-2 it gains {{ fading.gain("CNE", "baseline", "distance") }} on Viterbi behind the paper's demapper, as we
        read it. Behind a demapper that weights by SINR it is {{ fading.gain("baseline", "CNE", "weighted") }} behind.
    - [With an estimated channel it beats Viterbi with a perfect one, not reproduced, 'It is {{ fading.gain("perfect", "CNE", "distance") }} behind.']
