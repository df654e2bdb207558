# A W&B sweep: `wandb sweep docs/guides/sweep.yaml`, and then the `wandb agent` command that it prints.
project: fec-zoo
method: bayes
metric: {name: val/ber, goal: minimize}
run_cap: 20
command: [lightning, fit, --config=cne-turbo-lte, "${args}"]
parameters:
  model.lr: {distribution: log_uniform_values, min: 1.0e-5, max: 3.0e-3}
  model.optimizer: {values: [soap, adam]}
  data.batch_size: {values: [64, 128, 256]}
  trainer.max_steps: {value: 500}
