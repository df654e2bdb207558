# Stage 3 of 3: halve the union bound again, with more iterations, and turn the retries on.
# As it stands it continues from the shipped weights. To follow the stage before, add
#   --model.start_from=./runs/turboae-serial-2/model
seed_everything: 0
model:
  class_path: lightning_modules.AutoencoderModule
  init_args:
    start_from: turboae-serial-2
    options: {iterations: 8, retries: 128}
    lr: 1.8e-3
    encoder_optimizer: soap
    encoder_lr: 7.0e-4
    union_bound: 3.0
    bound_target: 9.0e-5
    earlier_iterations: 0.5
    knee: 4.0
    bfloat16: true
data:
  class_path: datamodules.MessageDataModule
  init_args:
    phases:
      - {part: joint, batch_size: 96, ebn0_db: [2.0, 3.5]}
    eval_ebn0_db: 3.0
    eval_blocks: 2048
    seed: 3
trainer:
  max_steps: 6600
  val_check_interval: 550
