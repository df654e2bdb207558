# Move the tables towards fewer errors near 4 dB, on hard blocks, and fit the encoder to them again.
# As it stands it continues from the shipped weights. The model's card has the commands that chain the stages.
seed_everything: 0
model:
  class_path: lightning_modules.CodeSearchModule
  init_args:
    start_from: turboae-mingru
    parities: ["11111", "11111"]
    exact_iterations: 4
    hardest: 128
    search_steps: 2400
    optimizer: adam
    lr: 2.0e-2
    clip: 0.02
    encoder_optimizer: soap
    encoder_lr: 5.0e-3
data:
  class_path: datamodules.MessageDataModule
  init_args:
    phases:
      - {part: joint, batch_size: 1536, ebn0_db: [3.7, 3.7]}
    eval_blocks: 16384
    seed: 8
trainer:
  max_steps: 4800
  val_check_interval: 800
