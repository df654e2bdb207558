# Tune the encoder and the decoder in turns, end to end, with cross-entropy.
# As it stands it continues from the shipped weights. The model's card has the commands that chain the stages.
seed_everything: 0
model:
  class_path: lightning_modules.AutoencoderModule
  init_args:
    start_from: productae
    lr: 2.0e-5
    encoder_lr: 1.0e-5
    bfloat16: true
data:
  class_path: datamodules.MessageDataModule
  init_args:
    phases:
      - {part: encoder, batch_size: 128, ebn0_db: [3.0, 3.0]}
      - {part: decoder, batch_size: 128, ebn0_db: [1.5, 3.5], steps: 5}
    eval_blocks: 2048
    seed: 3
trainer:
  max_steps: 300
  val_check_interval: 60
