"""What runs beside a module: checkpoints, logs, and the export of the model."""
