# Teach the decoder's networks, one call at a time, from the exact decoder.
# As it stands it continues from the shipped weights. The model's card has the commands that chain the stages.
seed_everything: 0
model:
  class_path: lightning_modules.ExactDistillationModule
  init_args:
    start_from: productae
    lr: 3.0e-3
    bfloat16: true
data:
  class_path: datamodules.MessageDataModule
  init_args:
    phases:
      - {part: decoder, batch_size: 256, ebn0_db: [1.5, 4.5]}
    eval_blocks: 2048
    seed: 7
trainer:
  max_steps: 24000
  val_check_interval: 4000
