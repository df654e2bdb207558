# Teach the decoder's networks, one call at a time, from the exact decoder.
# As it stands it continues from the shipped weights. The model's card has the commands that chain the stages.
seed_everything: 0
model:
  class_path: lightning_modules.ExactDistillationModule
  init_args:
    start_from: turboae-serial
    parities: ["010+110", "101-111"]
    exact_iterations: 3
    lr: 5.0e-3
    bfloat16: true
data:
  class_path: datamodules.MessageDataModule
  init_args:
    phases:
      - {part: decoder, batch_size: 96, ebn0_db: [2.0, 4.5]}
    eval_blocks: 1024
    seed: 2
trainer:
  max_steps: 4000
  val_check_interval: 1000
