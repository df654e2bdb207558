# Stage 2 of 3: grow the networks, and press the union bound down. With a target of 7e-5 at once, the decoder stalls.
# As it stands it continues from the shipped weights. To follow the stage before, add
#   --model.start_from=./runs/scratch/serial-cnn/model
seed_everything: 0
model:
  class_path: lightning_modules.AutoencoderModule
  init_args:
    start_from: turboae-serial-2
    grow: {width: 64, encoder_width: 32}
    lr: 2.5e-3
    encoder_optimizer: soap
    encoder_lr: 1.0e-3
    union_bound: 3.0
    bound_target: 2.0e-4
    earlier_iterations: 0.5
    knee: 4.0
    bfloat16: true
data:
  class_path: datamodules.MessageDataModule
  init_args:
    phases:
      - {part: joint, batch_size: 96, ebn0_db: [1.5, 3.5]}
    eval_ebn0_db: 3.0
    eval_blocks: 2048
    seed: 2
trainer:
  max_steps: 18000
  val_check_interval: 500
