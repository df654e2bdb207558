# The paper's full fading tables, for a GPU:
#   python -m benchmarks.cards.fading cne-turbo-lte --config benchmarks/cards/fading.full.yaml
device: cuda
sizes: [120, 240, 480, 960]
ber: 1.0e-2
step_db: 0.5
min_errors: 2000
max_bits: 200000000
