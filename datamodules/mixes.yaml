# Lists of links that MixedDataModule knows by name. Stored configs name them, so add an entry and change none.

# Gaussian, bursty and heavy-tailed noise, and 16-QAM.
noise:
  - {channel: Awgn, share: 4}
  - {channel: Awgn, share: 0.3, spread_db: [2, 14]}
  - {channel: "Bursty:sigma=3,probability=0.03"}
  - {channel: "Bursty:sigma=4,probability=0.006"}
  - {channel: "Bursty:sigma=7,probability=0.015"}
  - {channel: "Bursty:sigma=10,probability=0.004", share: 0.5}
  - {channel: "StudentT:dof=2.5"}
  - {channel: "StudentT:dof=3.6"}
  - {channel: "StudentT:dof=6", share: 0.5}
  - {channel: "Awgn:modulation=16qam", share: 3, interleaved: 0.2}

# Flat fading and multipath, behind exact and careless demappers.
fading:
  - {channel: Rayleigh, share: 2}
  - {channel: "Rayleigh:modulation=16qam", share: 0.5, interleaved: 0.5}
  - {channel: "Rayleigh:modulation=qpsk,demapper=distance", share: 0.4}
  - {channel: "Multipath:profile=EVA,modulation=qpsk", share: 0.5, spread_db: [-1, 3], interleaved: 0.5}
  - {channel: "Multipath:profile=EPA,modulation=64qam", share: 0.5, spread_db: [-1, 3], interleaved: 0.7}
  - {channel: "Multipath:profile=ETU,modulation=qpsk,demapper=distance", share: 0.6, spread_db: [-1, 3], interleaved: 0.3}
  - {channel: "Multipath:profile=EVA,modulation=16qam,demapper=distance", share: 0.6, spread_db: [-1, 3], interleaved: 0.3}

# MIMO with an estimated channel.
mimo-estimated:
  - {channel: "MimoOfdm:demapper=distance", share: 1, spread_db: [-1, 5]}
  - {channel: MimoOfdm, share: 0.6, spread_db: [-1, 4], interleaved: 0.3}

# Block fading at a high level, and around other channels than BPSK on AWGN.
uneven-others:
  - {channel: Awgn, share: 0.7, uneven_db: 45, spread_db: [1, 10], interleaved: 0.3}
  - {channel: "Awgn:modulation=16qam", share: 1.2, uneven_db: 40, interleaved: 0.3}
  - {channel: Rayleigh, share: 0.7, uneven_db: 40}
  - {channel: "Bursty:sigma=4,probability=0.006", share: 0.3, uneven_db: 15}

# The kinds of link in noise and fading, and 802.11's OFDM for about a third of the blocks.
wifi-corrector:
  - {channel: Awgn, share: 5, spread_db: [-1.5, 1.5]}
  - {channel: Awgn, share: 0.3, spread_db: [2, 14]}
  - {channel: "Bursty:sigma=3,probability=0.03"}
  - {channel: "Bursty:sigma=4,probability=0.006"}
  - {channel: "Bursty:sigma=7,probability=0.015"}
  - {channel: "Bursty:sigma=10,probability=0.004", share: 0.5}
  - {channel: "StudentT:dof=2.5", share: 1.3}
  - {channel: "StudentT:dof=3.6", share: 1.3}
  - {channel: "StudentT:dof=6", share: 0.3}
  - {channel: "Awgn:modulation=16qam", share: 3.5, spread_db: [-1.5, 1], interleaved: 0.2}
  - {channel: "Awgn:modulation=64qam", spread_db: [-1.5, 1], interleaved: 0.3}
  - {channel: Rayleigh, share: 3, spread_db: [-1.5, 1]}
  - {channel: "Rayleigh:modulation=16qam", share: 0.5, interleaved: 0.5}
  - {channel: "Rayleigh:modulation=qpsk,demapper=distance", share: 0.3}
  - {channel: "WifiOfdm:delay_ns=0", spread_db: [-2, 1]}
  - {channel: "WifiOfdm:modulation=qpsk,standard=n,delay_ns=0", spread_db: [-2, 1]}
  - {channel: "WifiOfdm:modulation=16qam,delay_ns=0", spread_db: [-2, 1]}
  - {channel: "WifiOfdm:modulation=64qam,standard=n,delay_ns=0", spread_db: [-2, 1]}
  - {channel: "WifiOfdm:standard=n,delay_ns=15", spread_db: [-2, 1]}
  - {channel: "WifiOfdm:modulation=qpsk,delay_ns=15", spread_db: [-2, 1]}
  - {channel: "WifiOfdm:modulation=16qam,standard=n,delay_ns=15", spread_db: [-2, 1]}
  - {channel: "WifiOfdm:modulation=64qam,delay_ns=15", spread_db: [-2, 1]}
  - {channel: WifiOfdm, share: 0.7, spread_db: [-2, 1]}
  - {channel: "WifiOfdm:modulation=qpsk,standard=n", share: 0.7, spread_db: [-2, 1]}
  - {channel: "WifiOfdm:modulation=16qam", share: 0.7, spread_db: [-2, 1]}
  - {channel: "WifiOfdm:modulation=64qam,standard=n", share: 0.7, spread_db: [-2, 1]}
  - {channel: "Multipath:profile=EVA,modulation=qpsk", share: 0.5, spread_db: [-1, 3], interleaved: 0.5}
  - {channel: "Multipath:profile=ETU,modulation=qpsk,demapper=distance", share: 0.5, spread_db: [-1, 5], interleaved: 0.3}
  - {channel: "Multipath:profile=EVA,modulation=16qam,demapper=distance", share: 0.5, spread_db: [-1, 5], interleaved: 0.3}

# 802.11's OFDM at every modulation, behind many receivers, and a few other links.
wifi-ofdm:
  - {channel: "WifiOfdm:modulation=bpsk,delay_ns=0,demapper=max-log", share: 0.5, spread_db: [-2, 1]}
  - {channel: "WifiOfdm:modulation=bpsk,standard=n,delay_ns=0", share: 0.3, spread_db: [-2, 1]}
  - {channel: "WifiOfdm:modulation=bpsk,standard=n,delay_ns=15,training_symbols=1,demapper=max-log", share: 0.5, spread_db: [-2, 1]}
  - {channel: "WifiOfdm:modulation=bpsk,delay_ns=25,training_symbols=1", share: 0.25, spread_db: [-2, 1]}
  - {channel: "WifiOfdm:modulation=bpsk,standard=n,demapper=max-log", share: 0.25, spread_db: [-2, 1]}
  - {channel: "WifiOfdm:modulation=bpsk,delay_ns=80", share: 0.2, spread_db: [-2, 1]}
  - {channel: "WifiOfdm:modulation=bpsk,delay_ns=30,training_symbols=8,demapper=max-log", share: 0.15, spread_db: [-2, 1]}
  - {channel: "WifiOfdm:modulation=bpsk,standard=n,csi=perfect,delay_ns=20", share: 0.15, spread_db: [-2, 1]}
  - {channel: "WifiOfdm:modulation=qpsk,delay_ns=0,demapper=max-log", share: 1, spread_db: [-2, 1]}
  - {channel: "WifiOfdm:modulation=qpsk,standard=n,delay_ns=0", share: 0.6, spread_db: [-2, 1]}
  - {channel: "WifiOfdm:modulation=qpsk,standard=n,delay_ns=15,training_symbols=1,demapper=max-log", share: 1, spread_db: [-2, 1]}
  - {channel: "WifiOfdm:modulation=qpsk,delay_ns=25,training_symbols=1", share: 0.5, spread_db: [-2, 1]}
  - {channel: "WifiOfdm:modulation=qpsk,standard=n,demapper=max-log", share: 0.5, spread_db: [-2, 1]}
  - {channel: "WifiOfdm:modulation=qpsk,delay_ns=80", share: 0.4, spread_db: [-2, 1]}
  - {channel: "WifiOfdm:modulation=qpsk,delay_ns=30,training_symbols=8,demapper=max-log", share: 0.3, spread_db: [-2, 1]}
  - {channel: "WifiOfdm:modulation=qpsk,standard=n,csi=perfect,delay_ns=20", share: 0.3, spread_db: [-2, 1]}
  - {channel: "WifiOfdm:modulation=16qam,delay_ns=0,demapper=max-log", share: 1.2, spread_db: [-2, 1]}
  - {channel: "WifiOfdm:modulation=16qam,standard=n,delay_ns=0", share: 0.72, spread_db: [-2, 1]}
  - {channel: "WifiOfdm:modulation=16qam,standard=n,delay_ns=15,training_symbols=1,demapper=max-log", share: 1.2, spread_db: [-2, 1]}
  - {channel: "WifiOfdm:modulation=16qam,delay_ns=25,training_symbols=1", share: 0.6, spread_db: [-2, 1]}
  - {channel: "WifiOfdm:modulation=16qam,standard=n,demapper=max-log", share: 0.6, spread_db: [-2, 1]}
  - {channel: "WifiOfdm:modulation=16qam,delay_ns=80", share: 0.48, spread_db: [-2, 1]}
  - {channel: "WifiOfdm:modulation=16qam,delay_ns=30,training_symbols=8,demapper=max-log", share: 0.36, spread_db: [-2, 1]}
  - {channel: "WifiOfdm:modulation=16qam,standard=n,csi=perfect,delay_ns=20", share: 0.36, spread_db: [-2, 1]}
  - {channel: "WifiOfdm:modulation=64qam,delay_ns=0,demapper=max-log", share: 1.6, spread_db: [-2, 1]}
  - {channel: "WifiOfdm:modulation=64qam,standard=n,delay_ns=0", share: 0.96, spread_db: [-2, 1]}
  - {channel: "WifiOfdm:modulation=64qam,standard=n,delay_ns=15,training_symbols=1,demapper=max-log", share: 1.6, spread_db: [-2, 1]}
  - {channel: "WifiOfdm:modulation=64qam,delay_ns=25,training_symbols=1", share: 0.8, spread_db: [-2, 1]}
  - {channel: "WifiOfdm:modulation=64qam,standard=n,demapper=max-log", share: 0.8, spread_db: [-2, 1]}
  - {channel: "WifiOfdm:modulation=64qam,delay_ns=80", share: 0.64, spread_db: [-2, 1]}
  - {channel: "WifiOfdm:modulation=64qam,delay_ns=30,training_symbols=8,demapper=max-log", share: 0.48, spread_db: [-2, 1]}
  - {channel: "WifiOfdm:modulation=64qam,standard=n,csi=perfect,delay_ns=20", share: 0.48, spread_db: [-2, 1]}
  - {channel: Awgn, share: 1.5, spread_db: [-1.5, 1]}
  - {channel: "Awgn:modulation=16qam", share: 1, spread_db: [-1.5, 1]}
  - {channel: Rayleigh, share: 0.7, spread_db: [-1.5, 1]}
  - {channel: "Bursty:sigma=7,probability=0.015", share: 0.5}
  - {channel: "StudentT:dof=3.6", share: 0.5}
  - {channel: "Multipath:profile=ETU,modulation=qpsk,demapper=distance", share: 0.4, spread_db: [-1, 5]}
  - {channel: "MimoOfdm:csi=perfect,demapper=distance", share: 0.8, spread_db: [-1, 10]}
