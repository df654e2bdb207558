_adaptive:
  - &channels {AWGN: Awgn, Bursts: Bursty, Student-t: StudentT}
  - &known {AWGN: Awgn, Bursts: "Bursty:llr=exact", Student-t: "StudentT:llr=exact"}
  - &mimo {MIMO: "MimoOfdm:csi=perfect,demapper=distance"}
  - &weighted {MIMO: "MimoOfdm:csi=perfect"}
  - &limits {max_blocks: 10000}

adaptive-turbo-lte:
  tags: [lte, turbo-code]
  summary: >-
    A decoder of LTE's turbo code for mismatched LLRs, whose magnitudes are not the true ones.
    A small network corrects those, from each one's
    neighbours, the whole block and the puncturing mask, and 6 iterations of log-MAP follow. It is told neither the
    channel nor the scale.
  limits: >-
    Pick it for a real receiver's LLRs, at any size and rate, in the order in which the code gives them. On true LLRs it
    gains nothing, and `turbo-osd` is better. It keeps their signs, so it cannot undo a phase error. A block that is
    still unreliable is corrected and decoded a second time, starting from the decoder's beliefs, which makes 12 iterations for that
    block. `feedback=False` leaves that out.
  usage: |
    import zoo

    code = zoo.codes.LteTurbo(k=120, rate="1/2")
    bits = code.random_bits(100)
    llr = zoo.channels.Bursty().send(code, bits, ebn0_db=4.0)
    assert ((zoo.load("$model")(llr, code) > 0) != bits).float().mean() < 0.01
  training: >-
    The targets are the true LLRs of the coded bits, and the loss is cross-entropy plus a Chernoff term. The feedback is
    trained alike, and by cross-entropy on the message bits through the decoder. Some blocks have deep fades. The configs list the links: AWGN, bursts, Student-t noise, QAM, fading and MIMO, weighted
    or not, sometimes quantised, saturated or erased. That includes the MIMO link above, but other settings of the noise.
  sections:
    rates:
      title: Error rates
      show: thresholds
      plot: Bursts
      text: >-
        K = 120 at rate 1/2, on the same noise. Every `log-map` has 12 iterations, as many as the model at most. The bursts
        have σ = 5 and probability 0.01, and the Student-t noise 3 degrees of freedom. MIMO is a 4×4 link with 16-QAM whose
        demapper does not weight by SINR. Only the last row is given the true LLRs. The model gains
        {{ rates.gain("this model", "log-map, clipped", "MIMO") }} on the best classical rival, the clipped one, on the MIMO
        link, which is among those that it was trained on. Under bursts it gains {{ rates.gain("this model", "log-map, clipped", "Bursts") }}.
      runs:
        - decoders: &turbo
            this model: $model
            log-map, normalised: log-map:iterations=12,normalize=true
            log-map, clipped: log-map:iterations=12,normalize=true,clip=1
          codes: {"LteTurbo:k=120,rate=1/2": [1.0]}
          channels: *channels
          options: *limits
          step: 0.25
        - {decoders: *turbo, codes: {"LteTurbo:k=120,rate=1/2": [16]}, channels: *mimo, options: *limits, step: 1.0}
        - {decoders: &turbo_true {"log-map, true LLRs": "log-map:iterations=12"}, codes: {"LteTurbo:k=120,rate=1/2": [1.0]}, channels: *known, options: *limits, step: 0.25}
        - {decoders: *turbo_true, codes: {"LteTurbo:k=120,rate=1/2": [15]}, channels: *weighted, options: *limits, step: 1.0}
    recordings:
      title: Recorded frames
      show: table
      text: "{{ lte_recordings }} {{ guided }}"
      script: benchmarks.recorded_frames:lte_section
      arguments:
        decoders: {this model: $model, without feedback: "$model:feedback=false", "log-map 6, normalised": "log-map:normalize=true", "log-map 12, normalised": "log-map:iterations=12,normalize=true"}
    uneven:
      title: Block fading and erasures
      show: table
      text: "{{ block_fading }} The baseline is `log-map:iterations=12`."
      script: benchmarks.uneven_llrs:section
      arguments: {family: lte, name: $model}

adaptive-conv-wifi:
  tags: [wifi, convolutional-code]
  summary: >-
    A decoder of the 802.11 convolutional code for mismatched LLRs, whose magnitudes are not the true ones.
    A small network corrects those, from
    each one's neighbours, the whole block and the puncturing mask, and max-log-MAP follows, whose decisions are
    Viterbi's. It is told neither the channel nor the scale.
  limits: >-
    Pick it for a real receiver's LLRs, at any length and rate. On true LLRs it gains nothing, and `viterbi` is far
    faster. A block that is still unreliable is decoded a second time, after another network has used the decoder's beliefs
    to mend the errors of gain and phase on each subcarrier and OFDM symbol. That network knows the interleavers of
    802.11a and n for one stream in 20 MHz, and needs the LLRs to start with the first symbol. `feedback=False` leaves it
    out. `paths=256` adds list Viterbi decoding for frames that still fail their FCS.
  usage: |
    import zoo

    code = zoo.codes.Wifi(k=120)
    bits = code.random_bits(100)
    llr = zoo.channels.Bursty().send(code, bits, ebn0_db=4.0)
    assert ((zoo.load("$model")(llr, code) > 0) != bits).float().mean() < 0.01
  training: >-
    It starts from an early stage of `adaptive-turbo-lte`. The targets are the true LLRs of the coded bits, and the loss
    is cross-entropy plus a Chernoff term. The network for the subcarriers is trained behind the fixed corrector. Some
    blocks have deep fades. The configs list the links: AWGN, bursts, Student-t noise, QAM, fading, OFDM and MIMO,
    sometimes quantised, saturated or erased. That includes the MIMO and OFDM links above.
  sections:
    rates:
      title: Error rates
      show: thresholds
      plot: MIMO
      text: >-
        K = 120 at rate 1/2, on the same noise and with no check. The bursts have σ = 5 and probability 0.01, and the
        Student-t noise 3 degrees of freedom. MIMO is a 4×4 link with 16-QAM whose demapper does not weight by SINR. Only
        the last row is given the true LLRs. The model gains {{ rates.gain("$model", "max-log-map, clipped", "MIMO") }} on the
        best classical rival, the clipped one, on the MIMO link, which is among those that it was trained on.
      runs:
        - {decoders: &conv {$model: $model, viterbi: viterbi, "max-log-map, clipped": "max-log-map:clip=1"}, codes: {"Wifi:k=120": [2.0]}, channels: *channels, options: *limits, step: 0.25}
        - {decoders: *conv, codes: {"Wifi:k=120": &fading [12.0, 14.0, 16.0, 18.0, 20.0, 22.0, 24.0, 26.0, 28.0, 30.0]}, channels: *mimo, options: &firm {min_errors: 1000, max_blocks: 100000}}
        - {decoders: &conv_true {"viterbi, true LLRs": viterbi}, codes: {"Wifi:k=120": [2.0]}, channels: *known, options: *limits, step: 0.25}
        - {decoders: *conv_true, codes: {"Wifi:k=120": *fading}, channels: *weighted, options: *firm}
    recordings:
      title: Recorded frames
      show: table
      text: "{{ wifi_recordings }} {{ guided }}"
      script: benchmarks.recorded_frames:wifi_section
      arguments:
        decoders: {this model: $model, "this model, 256 paths": "$model:paths=256", without feedback: "$model:feedback=false", viterbi: viterbi, "viterbi, 256 paths": "viterbi:paths=256"}
    ofdm:
      title: Behind a noisy channel estimate
      show: errors
      text: >-
        Frames of 960 bits on `WifiOfdm`, with a delay spread of 50 ns and on the same noise. The receiver takes its
        estimates from two training symbols and four pilots as true.
      runs:
        - &ofdm
          decoders: {this model: $model, without feedback: "$model:feedback=false", viterbi: viterbi}
          codes: {"Wifi:k=960": [7.75]}
          channels: {BPSK 1/2: WifiOfdm}
          options: {min_errors: 1001, max_blocks: 1000}
        - {<<: *ofdm, codes: {"Wifi:k=960": [10.0]}, channels: {16-QAM 1/2: "WifiOfdm:modulation=16qam"}}
        - {<<: *ofdm, codes: {"Wifi:k=960,rate=3/4": [16.0]}, channels: {64-QAM 3/4: "WifiOfdm:modulation=64qam"}}
    uneven:
      title: Block fading and erasures
      show: table
      text: "{{ block_fading }} The baseline is `viterbi`."
      script: benchmarks.uneven_llrs:section
      arguments: {family: wifi, name: $model}

adaptive-ldpc-nr:
  tags: [5g-nr, ldpc]
  summary: >-
    A decoder of 5G NR's LDPC code for mismatched LLRs, whose magnitudes are not the true ones.
    A small network corrects those, from each one's
    neighbours and the whole block, and up to 20 iterations of `neural-min-sum-nr` follow. It is told neither the channel
    nor the scale.
  limits: >-
    Pick it under bursts, heavy tails or unweighted demapping, and give it the LLRs in the order in which they were sent.
    Where they are about true, as in the recordings below, it gains nothing on `sum-product` with as many iterations.
    A block that does not converge is corrected and decoded a second
    time, starting from the decoder's beliefs, which makes 40 iterations for that block. `feedback=False` leaves that out.
  usage: |
    import zoo

    code = zoo.codes.NrLdpc(k=256, n=512)
    bits = code.random_bits(100)
    llr = 37 * zoo.channels.Bursty().send(code, bits, ebn0_db=4.0)
    assert ((zoo.load("$model")(llr, code) > 0) != bits).float().mean() < 0.005
  training: >-
    The corrector starts from that of `adaptive-turbo-lte`, and the decoder is an unchanged copy of `neural-min-sum-nr`.
    The corrector is then fitted to LDPC blocks on the same simulated links, which include the MIMO link above.
  sections:
    rates:
      title: Error rates
      show: thresholds
      plot: Bursts
      text: >-
        K = 256 at rate 1/2, on the same noise. `sum-product` has up to 40 iterations, as many as the model at most. The
        bursts have σ = 5 and probability 0.01, and the Student-t noise 3 degrees of freedom. MIMO is a 4×4 link with
        16-QAM whose demapper does not weight by SINR. Only the last column is given the true LLRs. **No
        rival here clips its LLRs,** which is the classical cure for impulses and would narrow the gaps.
      runs:
        - decoders: &ldpc {this model: $model, "sum-product, normalised": "sum-product:iterations=40,stop=syndrome,normalize=true"}
          codes: {"NrLdpc:k=256,n=512": [1.25]}
          channels: *channels
          options: &ldpc_limits {min_errors: 60, max_blocks: 6000}
          step: 0.25
        - {decoders: *ldpc, codes: {"NrLdpc:k=256,n=512": [14]}, channels: *mimo, options: *ldpc_limits, step: 1.0}
        - {decoders: &ldpc_true {"sum-product, true LLRs": "sum-product:iterations=40,stop=syndrome"}, codes: {"NrLdpc:k=256,n=512": [1.25]}, channels: *known, options: *ldpc_limits, step: 0.25}
        - {decoders: *ldpc_true, codes: {"NrLdpc:k=256,n=512": [13]}, channels: *weighted, options: *ldpc_limits, step: 1.0}
    recordings:
      title: Recorded frames
      show: table
      text: "{{ nr_recordings }} {{ guided }}"
      script: benchmarks.recorded_frames:nr_section
      arguments:
        decoders:
          this model: $model
          without feedback: $model:feedback=false
          neural-min-sum-nr 20, normalised: neural-min-sum-nr:iterations=20,stop=syndrome,normalize=true
          sum-product 20: sum-product:iterations=20,stop=syndrome
          sum-product 40: sum-product:iterations=40,stop=syndrome
          sum-product 40, normalised: sum-product:iterations=40,stop=syndrome,normalize=true
    uneven:
      title: Block fading and erasures
      show: table
      text: "{{ block_fading }} The baseline is `sum-product:iterations=40,stop=syndrome`."
      script: benchmarks.uneven_llrs:section
      arguments: {family: nr, name: $model}
