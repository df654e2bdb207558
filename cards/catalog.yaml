# What `zoo list` and the models page say of each checkpoint. Its figures stand on its card, and not here.

# The families that `zoo list --code` takes, each with a typical code.
codes:
  lte: LteTurbo:k=40
  nr: NrLdpc:k=256,n=512
  wifi: Wifi:k=120
  turbo-polar: TurboPolar:k=64
  polar: Polar:k=32,n=64
  bch: Bch:n=63,k=45
  ldpc: WifiLdpc:n=648,rate=1/2
  learned: null

# For each model:
#   codes    its families
#   rival    the best classical method that its card compares it with
#   verdict  `beats` that rival, `ties` with it, or is a `baseline` for research
#   weights  where they came from: see `Weights` in zoo/store/catalog.py
#   note     what it is, and the caveat that goes with the verdict
jobs:
  Receive Wi-Fi frames from I/Q samples:
    neural-receiver-wifi:
      {codes: [wifi], rival: em, verdict: beats, weights: random,
       note: "Two networks inside the classical receiver `em`. They gain under strong faults, and nothing in white noise."}

  Decode mismatched LLRs, as under bursts or behind a rough demapper:
    adaptive-conv-wifi:
      {codes: [wifi], rival: max-log-map:clip=1, verdict: beats, weights: random,
       note: A network corrects the LLRs for max-log-MAP. It gains most on links like those that it was trained on.}
    adaptive-turbo-lte:
      {codes: [lte], rival: log-map:clip=1, verdict: beats, weights: random,
       note: A network corrects the LLRs for log-MAP. It gains most on links like those that it was trained on.}
    adaptive-ldpc-nr:
      {codes: [nr, ldpc], rival: sum-product, verdict: beats, weights: random,
       note: "A network corrects the LLRs for a learned min-sum. The rival has no clipping, and is as good on recorded blocks."}

  Decode true LLRs with few errors at little cost:
    neural-min-sum-nr:
      {codes: [nr, ldpc], rival: sum-product, verdict: beats, weights: tuned,
       note: "Min-sum with a learned check rule, also in integers. It gains a little on short blocks, and nothing on long ones."}
    tinyturbo-lte-6:
      {codes: [lte], rival: max-log-map:scale=0.7, verdict: beats, weights: tuned,
       note: "Max-log-MAP with learned weights. It gains a little on long blocks, and the slower `log-map` is better."}
    turbo-polar-e2e:
      {codes: [turbo-polar], rival: scan:scale=0.7, verdict: beats, weights: tuned,
       note: "SCAN with learned weights. The gain is small, and a plain polar code with `scl` is better."}
    neural-osd-lte:
      {codes: [lte], rival: turbo-osd, verdict: ties, weights: idle,
       note: "It comes close to maximum likelihood, but the gain is that of the classical search inside it."}

  Compare with published neural decoders of standard codes:
    cne-turbo-lte:
      {codes: [lte], rival: log-map, verdict: baseline, weights: random,
       note: "The convolutional neural engine (CNE), an LSTM. It matches as many iterations of log-MAP, at far greater cost."}
    cne-conv-wifi-2:
      {codes: [wifi], rival: viterbi, verdict: baseline, weights: random,
       note: "The CNE for the convolutional code. It comes close to Viterbi on AWGN, and falls behind under fading."}
    turbo-polar-nn:
      {codes: [turbo-polar], rival: scan:scale=0.7, verdict: baseline, weights: random,
       note: One neuron scales the extrinsic values of SCAN. A fixed factor does as well.}
    tinyturbo-lte:
      {codes: [lte], rival: max-log-map:scale=0.7, verdict: baseline, weights: tuned,
       note: "TinyTurbo, which is max-log-MAP with a few weights. A fixed factor does nearly as well."}
    turbonet-lte-40:
      {codes: [lte], rival: max-log-map:scale=0.7, verdict: baseline, weights: tuned,
       note: "TurboNet+, which is max-log-MAP with weights for each bit of one block size. A fixed factor is better."}
    cne-conv-wifi:
      {codes: [wifi], rival: viterbi, verdict: ties, weights: constructed,
       note: "The Viterbi algorithm, built into the weights of a CNE. Training changed its errors by no more than chance."}
    tinyturbo-lte-paper:
      {codes: [lte], rival: max-log-map:scale=0.7, verdict: baseline, weights: paper,
       note: TinyTurbo with the weights that its paper prints.}
    turbo-polar-nn-paper:
      {codes: [turbo-polar], rival: scan:scale=0.7, verdict: baseline, weights: paper,
       note: The turbo polar neuron with the weights that its paper prints.}

  Compare with published networks for short block codes:
    syndrome-mlp-bch-63-45:
      {codes: [bch], rival: osd, verdict: baseline, weights: random,
       note: "A dense network on the magnitudes and the syndrome. It is the best network here, and behind `osd`."}
    crossmpt-bch-63-45:
      {codes: [bch], rival: osd, verdict: baseline, weights: random,
       note: "The cross-attention message-passing transformer (CrossMPT). It is behind `osd`."}
    crossmpt-ldpc-49-24:
      {codes: [ldpc], rival: osd, verdict: baseline, weights: random, note: "CrossMPT for an array code. It is behind `osd`."}
    crossmpt-polar-64-32:
      {codes: [polar], rival: osd, verdict: baseline, weights: random, note: "CrossMPT for a polar code. It is behind `osd`."}
    ecct-bch-63-45:
      {codes: [bch], rival: osd, verdict: baseline, weights: random,
       note: "The error correction code transformer (ECCT). It is behind `osd`."}
    neural-bp-bch-63-45:
      {codes: [bch], rival: osd, verdict: baseline, weights: tuned,
       note: "Sum-product with a weight on each message. It is ahead of plain sum-product, and behind `osd`."}

  Study codes that a network has learned:
    turboae-mingru-2:
      {codes: [learned], rival: log-map, verdict: baseline, weights: random,
       note: The turbo autoencoder with a minGRU encoder. LTE's code of the same size is better.}
    turboae-serial-2:
      {codes: [learned], rival: scl, verdict: baseline, weights: random,
       note: "The best learned code here, but only with a search that has no weights. A polar code is better."}
    turboae-cnn-100:
      {codes: [learned], rival: log-map, verdict: baseline, weights: random,
       note: The turbo autoencoder with a CNN encoder. Its authors' own run and LTE's code are better.}
    turboae-mingru:
      {codes: [learned], rival: log-map, verdict: baseline, weights: table,
       note: "A minGRU encoder that was fitted to a code in lookup tables. It is close to LTE's code."}
    turboae-serial:
      {codes: [learned], rival: log-map, verdict: baseline, weights: table,
       note: Two CNNs in series that were fitted to a code in a lookup table. LTE's code is better.}
    productae:
      {codes: [learned], rival: log-map, verdict: baseline, weights: table,
       note: A product autoencoder that was fitted to a codebook. LTE's code is far better.}
    turboae-cnn:
      {codes: [learned], rival: log-map, verdict: baseline, weights: copy,
       note: "A CNN encoder that was fitted to the code of `turboae-mingru`, and has its error rates."}
    turboae-gru:
      {codes: [learned], rival: log-map, verdict: baseline, weights: copy,
       note: "A GRU encoder that was fitted to the code of `turboae-mingru`, and has its error rates."}
