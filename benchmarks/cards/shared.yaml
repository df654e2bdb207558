# Text that several cards quote, as {{ name }}.
_shared:
  lte_recordings: >-
    Transport blocks that pass every CRC, with the LLRs as recorded / times 0.01 / times 100. The frames derive from the test
    signals of [srsRAN 4G](https://github.com/srsran/srsRAN_4G) (Software Radio Systems, AGPL-3.0), demodulated by its
    fixed-point receiver; the noisy set has white noise added to the I/Q samples. They are not distributed here.
  nr_recordings: >-
    Transport blocks that pass their CRC, with the LLRs as recorded / times 0.01 / times 100. The frames derive from the test
    signals of [Sni5Gect](https://github.com/asset-group/Sni5Gect-5GNR-sniffing-and-exploitation) and
    [srsRAN 4G](https://github.com/srsran/srsRAN_4G) (both AGPL-3.0); the noisy set has white noise added to the I/Q
    samples. They are not distributed here.
  wifi_recordings: >-
    Frames that pass their FCS, with the LLRs as recorded / times 0.01 / times 100. The frames derive from the recordings of
    [OpenOFDM](https://github.com/jhshi/openofdm) (Apache-2.0); the noisy set has white noise added to the I/Q samples.
    They are not distributed here.
  guided: >-
    **No weight was trained on them, but results on them guided the design of this model's training,** so expect a smaller
    gain on your own.
  block_fading: >-
    Blocks whose true LLRs differ by up to 40 dB from part to part, on the same noise. The baseline has as many
    iterations in all, and the true scale. A case is one code under one pattern of fades. It is at the level where the baseline loses a tenth of the blocks, and
    counts as behind if the model makes more errors than the baseline does with 0.2 dB less, by two standard errors.
