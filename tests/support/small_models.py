"""Settings for models and trainers that take no time."""

SMALL = {"k": 16, "width": 8, "depth": 2, "iterations": 2}


QUIET = {"enable_progress_bar": False, "enable_model_summary": False, "enable_checkpointing": False, "logger": False}
