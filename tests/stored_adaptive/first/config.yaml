seed_everything: 0
trainer:
  accelerator: auto
  strategy: auto
  devices: 1
  num_nodes: 1
  logger: false
  fast_dev_run: false
  max_steps: 4
  overfit_batches: 0.0
  val_check_interval: 2
  num_sanity_val_steps: 0
  enable_checkpointing: false
  enable_model_summary: false
  accumulate_grad_batches: 1
  gradient_clip_val: 1.0
  inference_mode: true
  use_distributed_sampler: true
  detect_anomaly: false
  barebones: false
  sync_batchnorm: false
  reload_dataloaders_every_n_epochs: 0
  default_root_dir: run
  enable_autolog_hparams: true
model:
  class_path: lightning_modules.CorrectorModule
  init_args:
    end_to_end: 0.0
    chernoff: 0.0
    optimizer: soap
    lr: 0.02
    freeze_norm: false
    architecture: adaptive
    options:
      family: turbo
      width: 4
    schedule: constant
    warmup_steps: 0
    bfloat16: false
    compile: false
data:
  class_path: datamodules.CodedDataModule
  init_args:
    codes:
    - LteTurbo:k=40
    ebn0_db: 1.0
    spread_db:
    - 0.0
    - 0.0
    channel: Awgn
    batch_size: 16
    eval_blocks: 16
    seed: 0
    num_workers: 0
checkpoint_every: 500
