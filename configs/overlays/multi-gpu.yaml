# Every GPU of one machine. Add it after a model's config: --config cne-turbo-lte --config overlays/multi-gpu
# A config's batch size is that of each rank, and its `bfloat16` says whether mixed precision is safe.
trainer:
  accelerator: gpu
  devices: -1
  strategy: ddp
