# Press the union bound further down, gently enough for one CPU core. The decoder keeps 6 of its iterations.
seed_everything: 0
model:
  class_path: lightning_modules.AutoencoderModule
  init_args:
    start_from: ./runs/turboae-mingru-2/model
    options: {iterations: 6}
    lr: 4.0e-4
    encoder_optimizer: soap
    encoder_lr: 1.5e-3
    union_bound: 3.0
    bound_target: 7.0e-4
    earlier_iterations: 0.5
data:
  class_path: datamodules.MessageDataModule
  init_args:
    phases:
      - {part: joint, batch_size: 96, ebn0_db: [1.5, 3.5]}
    eval_ebn0_db: 3.0
    eval_blocks: 2048
    seed: 2
trainer:
  max_steps: 1400
  val_check_interval: 350
