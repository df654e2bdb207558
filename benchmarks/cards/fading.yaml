# The fading tables as the cards have them: coarse, for a CPU.
device: cpu
sizes: [120, 960]
ber: 1.0e-2
step_db: 2.0
min_errors: 60
max_bits: 500000
