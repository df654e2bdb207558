"""Which names, and which of their members, later releases keep."""

import importlib
import inspect
from typing import Any

MODULES = ["zoo", "zoo.codes", "zoo.channels", "zoo.lte", "zoo.nr", "zoo.wifi", "zoo.models", "zoo.evaluation"]
MODULES += ["zoo.recordings", "zoo.reports", "zoo.sionna", "datamodules", "lightning_modules"]
_VALUE = "of from_json to_json from_dict to_dict to_spec"
MEMBERS = {
    "Decoded": "single_pass",
    "Decoder": "forward decode features check_code estimate decode_blocks candidates decode_groups "
    "parameter_groups macs_per_bit config from_pretrained save_pretrained push_to_hub",
    "Code": f"encode random_bits rate index mask generator_matrix parity_check_matrix baselines {_VALUE}",
    "Linear": "from_file from_alist",
    "Benchmark": "names",
    "Crc": "attach check width",
    "Channel": f"__call__ send symbol_noise {_VALUE}",
    "Modulation": "modulate llr",
    "Failures": "replay save load",
    "Autoencoder": "code",
    "TurboAe": "code",
    "Frame": "decode",
    "RecordedDataModule": "training_frames held_out_frames",
    "Counts": "ber bler ber_interval bler_interval mean_iterations",
    "Result": "curve required_ebn0_db required_ebn0_interval command plot save load",
    "CodedDataModule": "train_batch",
    "DecoderModule": "loss",
    "NumberedDataModule": "draw_training draw_evaluation describe labels",
    "ZooModule": "export",
    "CneConv": "build_network",
    "CneTurbo": "build_network",
}


def public_names(module_name: str) -> dict[str, Any]:
    """Return a module's public functions, and then its classes and constants."""
    module = importlib.import_module(module_name)
    found = {name: getattr(module, name) for name in sorted(module.__all__, key=lambda x: (x[0].isupper(), x))}
    return {name: thing for name, thing in found.items() if not inspect.ismodule(thing)}


def members(thing: Any) -> list[str]:
    """Return the public methods and properties of a class."""
    return MEMBERS.get(getattr(thing, "__name__", ""), "").split()


def has_docstring(thing: Any) -> bool:
    """Say whether it is a class or a function of ours, and no constant or alias of a type."""
    return (inspect.isclass(thing) or inspect.isfunction(thing)) and thing.__module__ != "builtins"
