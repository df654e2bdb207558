# Add two layers to each of the decoder's networks, and go on teaching them from the exact decoder.
# As it stands it continues from the shipped weights. The model's card has the commands that chain the stages.
seed_everything: 0
model:
  class_path: lightning_modules.ExactDistillationModule
  init_args:
    start_from: turboae-mingru
    depth: 6
    parities: ["11111", "11111"]
    exact_iterations: 4
    lr: 3.0e-3
    bfloat16: true
data:
  class_path: datamodules.MessageDataModule
  init_args:
    phases:
      - {part: decoder, batch_size: 48, ebn0_db: [2.0, 4.0]}
    eval_blocks: 2048
    seed: 6
trainer:
  max_steps: 32000
  val_check_interval: 2000
