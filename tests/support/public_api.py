"""The public surface as docs/api.md lists it. `python -m tests.support.public_api` prints that page's tables."""

import importlib
import inspect

import typer

from zoo.cli.app import make_app

MODULES = ["zoo", "zoo.codes", "zoo.channels", "zoo.lte", "zoo.nr", "zoo.wifi", "zoo.models", "zoo.evaluation"]
MODULES += ["zoo.recordings", "zoo.reports", "zoo.sionna", "datamodules", "lightning_modules"]
VALUE = "of from_json to_json from_dict to_dict to_spec"
MEMBERS = {
    "Decoded": "single_pass",
    "Decoder": "forward decode features check_code estimate decode_blocks candidates decode_groups "
    "parameter_groups macs_per_bit config from_pretrained save_pretrained push_to_hub",
    "Code": f"encode random_bits rate index mask generator_matrix parity_check_matrix baselines {VALUE}",
    "Linear": "from_file from_alist",
    "Benchmark": "names",
    "Crc": "attach check width",
    "Channel": f"__call__ send symbol_noise {VALUE}",
    "Modulation": "modulate llr",
    "Failures": "replay save load",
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


def call(name, thing):
    """Write a name with its parameters and their defaults."""
    if not callable(thing) or (not inspect.isroutine(thing) and not inspect.isclass(thing)):
        return name
    signature = inspect.signature(thing.__init__ if inspect.isclass(thing) and not issubclass(thing, tuple) else thing)
    parameters = [p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"]
    if thing.__name__ in ("Code", "Channel", "Harq"):  # Users are handed these, and do not build them.
        return name
    return name + str(inspect.Signature(parameters))


def section(module_name):
    module, lines = importlib.import_module(module_name), []
    for name in sorted(module.__all__):
        if not inspect.ismodule(thing := getattr(module, name)):
            lines.append(call(name, thing))
            lines += [
                call(f"    .{member}", getattr(thing, member))
                for member in MEMBERS.get(getattr(thing, "__name__", name), "").split()
            ]
    return f"## {module_name}\n\n```text\n" + "\n".join(lines) + "\n```\n"


def commands():
    lines = []
    for name, command in typer.main.get_command(make_app()).commands.items():
        words = [
            p.name.upper() if p.param_type_name == "argument" else "/".join(p.opts + p.secondary_opts)
            for p in command.params
        ]
        lines.append(" ".join(["zoo", name, *words]))
    return "## Commands\n\n```text\n" + "\n".join(lines) + "\n```\n"


def listing():
    return "\n".join([*map(section, MODULES), commands()])


if __name__ == "__main__":
    print(listing(), end="")
