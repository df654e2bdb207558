"""Options that several commands have."""

import inspect
from collections.abc import Callable
from functools import partial, update_wrapper
from typing import Annotated, Any

import typer

from zoo.recordings.files import Sign
from zoo.recordings.standards import frame_fields
from zoo.reports.table_files import Layout

DECODER_HELP = "A name, folder or hub repository, with any options: log-map:iterations=3."
CODE_HELP = "A class of zoo.codes with its arguments: LteTurbo:k=120,rate=1/2."

DeviceOption = Annotated[str, typer.Option(help="Where to decode: cpu, cuda, cuda:1 or mps.")]
CrcOption = Annotated[str | None, typer.Option(help="End messages with a CRC to stop on: CRC16 or 0x11021.")]
TargetBerOption = Annotated[float | None, typer.Option(help="Also give the Eb/N0 needed for this BER.")]
TargetBlerOption = Annotated[float | None, typer.Option(help="Also give the Eb/N0 needed for this BLER.")]
LayoutOption = Annotated[
    Layout, typer.Option(help="ln-ber gives −ln BER as papers on block codes do, with a row for each code.")
]
UncodedOption = Annotated[bool, typer.Option("--uncoded", help="Add uncoded BPSK to the plot.")]
NormalApproximationOption = Annotated[
    bool, typer.Option("--normal-approximation", help="Add the estimated best BLER of any code of that size.")
]

DtypeOption = Annotated[
    str | None,
    typer.Option(
        help="The type of raw files: f32, f64, s16, s8, u8 (offset binary) or bits; for I/Q, cf32, cs16, cs8 or cu8."
    ),
]
LlrsPerFrameOption = Annotated[int | None, typer.Option(help="The length of frames that lie end to end in a file.")]
SignOption = Annotated[Sign, typer.Option(help="What a positive LLR stands for in the files.")]
VariableOption = Annotated[str | None, typer.Option(help="The array or column of LLRs, where there are several.")]


def with_frame_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command that takes ``**fields`` a flag for each field of the standards, unless it has its own."""
    signature = inspect.signature(command)
    own = [each for each in signature.parameters.values() if each.kind is not each.VAR_KEYWORD]
    flags = {
        name: Annotated[field.kind | None, typer.Option(help=field.help)]
        for name, field in frame_fields().items()
        if name not in signature.parameters
    }
    added = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=flags[name]) for name in flags
    ]

    call: Any = update_wrapper(partial(command), command)
    call.__signature__ = signature.replace(parameters=[*own, *added])
    call.__annotations__ = {each.name: each.annotation for each in (*own, *added)}
    return call
