# Two nodes of four GPUs. Set both numbers to the job's --nodes and --ntasks-per-node, and start it with srun.
trainer:
  accelerator: gpu
  num_nodes: 2
  devices: 4
  strategy: ddp
  enable_progress_bar: false
# A job that is started again goes on from its last checkpoint.
ckpt_path: last
