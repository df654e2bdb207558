"""The command that times decoders."""

import json
from contextlib import suppress
from typing import Annotated, Any

import torch
import typer

from zoo.channels.base import as_ebn0_db
from zoo.cli.options import CODE_HELP, DECODER_HELP, CrcOption, DeviceOption
from zoo.codes import Code
from zoo.codes.crc import as_crc
from zoo.core.devices import CPU, as_device, device_name
from zoo.core.inputs import as_float, as_int
from zoo.decoders.base import Decoder
from zoo.evaluation.speed import cpu_name, measure_speed
from zoo.reports.tables import Table
from zoo.store.loading import as_decoder

_MOST_SECONDS = 3600
_USUAL_CODES = ("LteTurbo:k=120", "LteTurbo:k=40", "Wifi:k=120", "TurboPolar:k=64", "Polar:k=128,n=256")


def bench_command(
    decoders: Annotated[list[str], typer.Argument(help=DECODER_HELP)],
    code: Annotated[str | None, typer.Option(help=f"{CODE_HELP} By default, a short one that each decodes.")] = None,
    ebn0_db: Annotated[float, typer.Option(help="The noise, which matters to stopping rules.")] = 1.0,
    crc: CrcOption = None,
    threads: Annotated[int | None, typer.Option(help="By default, as many as torch uses.")] = None,
    device: DeviceOption = "cpu",
    seconds: Annotated[float, typer.Option(help="How long to repeat each timing.")] = 1.0,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON in place of the table.")] = False,
) -> None:
    """Measure throughput and the latency of one frame, and give MACs and parameters."""
    if as_float(seconds, "--seconds", positive=True) > _MOST_SECONDS:
        raise ValueError(f"--seconds must be at most {_MOST_SECONDS}, got {seconds:g}")
    timing = (
        as_ebn0_db(ebn0_db, "--ebn0-db"),
        seconds,
        None if crc is None else as_crc(crc),
        (place := as_device(device)),
    )
    loaded = {spec: as_decoder(spec) for spec in decoders}
    codes = {spec: usual_code(decoder) if code is None else Code.of(code) for spec, decoder in loaded.items()}
    before, found = torch.get_num_threads(), list[dict[str, Any]]()
    used = before if threads is None else as_int(threads, "--threads", 1, 1024)
    torch.set_num_threads(used)
    try:
        for spec, decoder in loaded.items():
            size = {"macs_per_bit": decoder.macs_per_bit(), "parameters": decoder.count_weights()}
            speed = measure_speed(decoder, codes[spec], *timing)._asdict()
            found.append({"decoder": spec, "code": codes[spec].to_spec(), **speed, **size})
    finally:
        torch.set_num_threads(before)
    if as_json:
        print(
            json.dumps({"cpu": cpu_name(), "threads": used, "device": device_name(place), "decoders": found}, indent=1)
        )
        return
    columns = ["Decoder", "Code", "Back end", "Blocks", "Mbit/s", "One frame (ms)", "Learned MACs a bit", "Parameters"]
    machine = f"{cpu_name()}, threads: {used}" if place == CPU else device_name(place)
    print(f"{machine}\n\n{Table(columns, list(map(_row, found))).text()}")
    print("\nLearned MACs are the products with trained weights. They leave out the work of a trellis or of SCAN.")


def usual_code(decoder: Decoder) -> Code:
    """Return the decoder's own code, or a short one that it takes."""
    if isinstance(own := getattr(decoder, "code", None), Code):
        return own
    for code in map(Code.of, _USUAL_CODES):
        with suppress(ValueError):
            decoder.check_code(code)
            return code
    raise ValueError(f"{type(decoder).__name__} decodes none of the usual codes; give one with --code")


def _row(found: dict[str, Any]) -> list[str]:
    times = (f"{float(f'{x:.3g}'):g}" for x in (found["bits_per_second"] / 1e6, found["latency_seconds"] * 1e3))
    sizes = ("–" if found[key] is None else f"{found[key]:,}" for key in ("macs_per_bit", "parameters"))
    return [found["decoder"], found["code"], found["backend"], f"{found['blocks']:,}", *times, *sizes]
