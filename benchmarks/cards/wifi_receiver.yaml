neural-receiver-wifi:
  tags: [wifi, ofdm, neural-receiver]
  summary: >-
    A receiver for 802.11a, g and n that turns OFDM symbols into LLRs through interference, clipping, echoes and steps of
    the gain, with the decoder's feedback. **It contains `em`, a classical receiver, and most of its lead over the plain
    receiver comes from that.** Two small networks inside each round of `em` add {{ faults.table[-4][-1] }} dB on average over the cases below,
    and {{ faults.table[-2][-1] }} dB in the median case.
  limits: >-
    Pick it when you have I/Q samples: `zoo decode` gives it the frames that the plain receiver fails. The networks gain
    most with 64-QAM under strong faults, and they can be fine-tuned to the faults of one radio. In white noise they gain
    nothing on `em`. It gives LLRs for a decoder, and is far slower than real time, as `em` is.
  usage: |
    import numpy as np

    import zoo

    psdu = zoo.wifi.with_fcs(bytes(range(200)))
    sent = np.pad(zoo.wifi.transmit(psdu, mbps=36), 500)
    noisy = sent + 0.05 * np.random.default_rng(0).normal(size=(len(sent), 2)) @ [1, 1j]
    clipped = noisy.real.clip(-0.7, 0.7) + 1j * noisy.imag.clip(-0.7, 0.7)
    assert not any(frame.ok for frame in zoo.wifi.receive(clipped, receiver="plain"))
    assert zoo.wifi.receive(clipped, receiver=zoo.load("$model"))[0].psdu == psdu
  training: >-
    It learns from simulated frames of every rate, through the zoo's own search for preambles and mostly after
    excision, by the cross-entropy of the coded bits after each round. A block below is an OFDM symbol. The constants of
    `em` were tuned first, by the same loss on the same faults (`python -m benchmarks.em_tuning`);
    its rounds and its rule for clipped samples were chosen on other simulated frames. The first network takes that
    rule's place, and the constants go on learning with the networks.
  sections:
    faults:
      title: Simulated faults
      show: table
      text: >-
        The SNR in 20 MHz at which a tenth of 240 frames fail, on the same noise, with the errors at the two SNRs that
        enclose it, 0.5 dB apart. Many of those counts are under 20, which leaves about 0.1 dB of uncertainty where the two counts differ much, and far more
        where they do not. The frames have 100, 250, 600 or 1,500 bytes. `plain` has no excision, and falls back on
        `adaptive-conv-wifi:paths=256`. The other two have the same excision, two rounds of feedback and a list of 256
        paths, and the gain is that of the model on `em`. "never" means not within 20 dB of what white noise needs.


        At the three rates, I and Q are clipped at 0.5, 0.5 and 0.9 of the frame's RMS; the gain falls by 6, 6 and 3 dB; the
        delay spread is 400, 400 and 300 ns; and Bluetooth is 3, 3 and 6 dB below the frame. The tone is 5 dB below it, and the spur beyond
        the band as strong. These are the levels of the recordings below, eased at 54 Mb/s until `em` has no high floor.
        † marks faults that neither training nor tuning met: an image 10, 16 and 24 dB below the frame, and a sweep 3, 12 and 22 dB below.
      script: benchmarks.cards.wifi_receiver:faults_section
      arguments:
        receivers:
          plain: {receiver: plain, decoder: [viterbi, "adaptive-conv-wifi:paths=256"]}
          em: {receiver: [plain, em]}
          $model: {receiver: [plain, $model]}
        faults:
          White noise: {}
          Clipping: {clip: [0.5, 0.5, 0.9]}
          Gain step: {gain_step_db: [-6, -6, -3]}
          Echoes: {delay_spread_ns: [400, 400, 300]}
          Bluetooth: {bluetooth_db: [-3, -3, -6]}
          Tone: {tone_db: -5}
          Spur: {spur_db: 0}
          I/Q imbalance†: {image_db: [-10, -16, -24]}
          Swept tone†: {sweep_db: [-3, -12, -22]}
        frames: 240
        seed: 1000
        plot: Echoes, 24 Mb/s
    recorded:
      title: Recorded frames with faults
      show: table
      text: >-
        Frames from the recordings of [OpenOFDM](https://github.com/jhshi/openofdm) (Apache-2.0), each file with one fault
        added to the samples; they are not distributed here. The model passes **{{ recorded.table[-1][-1] }}** of 588, `em` {{ recorded.table[3][-1] }} and `plain`
        {{ recorded.table[1][-1] }}. No frame passed with wrong bytes. **Nothing was trained or tuned on them, but they are not unseen:** the
        simulated faults are of the same kinds, and results on them guided the design of the receiver and its networks. Most
        files also hold an acknowledgement that the list of sent frames lacks, which is not counted.
      script: benchmarks.cards.wifi_receiver:recordings_section
      arguments:
        receivers:
          plain: {receiver: plain, decoder: [viterbi, "adaptive-conv-wifi:paths=256"]}
          em, no feedback: {receiver: [plain, "em:feedback=0"]}
          em: {receiver: [plain, em]}
          this model, no feedback: {receiver: [plain, "$model:feedback=0"]}
          this model: {receiver: [plain, $model]}
