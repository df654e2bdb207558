"""The commands that train a model from nothing."""

import shlex
from collections.abc import Sequence
from typing import Any

import yaml

import zoo
from lightning_modules.cli.configs import config_name, find_config

_SOURCES = ("start_from", "network_from", "min_sum_from", "teacher")
_DISPLAY = ("--trainer.logger", "--trainer.enable_progress_bar")


def recipe(history: Sequence[dict[str, Any]]) -> list[str]:
    """Return each stage's command, made to start from the runs before it where its config names a shipped model."""
    commands, runs = [], list[str]()
    for stage in history:
        _, _, _, config, *flags = (word for word in shlex.split(stage["command"]) if not word.startswith(_DISPLAY))
        name, settings = config_name(path := find_config(config)), yaml.safe_load(path.read_bytes())
        given, needed = settings["model"]["init_args"], {}
        for key in _SOURCES:
            if given.get(key) in zoo.list_models():
                # A model's first stage may continue a run that has another name.
                sources = [run for run in runs if run.split(".")[0] == given[key]] or runs
                needed[f"model.{key}"] = f"./runs/{sources[-1]}/model"
        if given.get("lr", stage["lr"]) != stage["lr"]:
            needed["model.lr"] = stage["lr"]
        if settings["data"]["init_args"].get("seed", 0) != (seed := stage["data"].get("coded", stage["data"])["seed"]):
            needed["data.seed"] = seed
        if settings["trainer"]["max_steps"] != stage["steps"]:
            needed["trainer.max_steps"] = stage["steps"]
        flags += [f"--{key}={value}" for key, value in needed.items() if f"--{key}=" not in stage["command"]]
        commands.append(shlex.join(["lightning", "fit", "--config", name, *flags]))
        runs.append(name)
    return commands
