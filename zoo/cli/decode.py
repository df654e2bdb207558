"""The command that decodes recorded frames."""

import sys
import warnings
from contextlib import ExitStack, suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Annotated, Any

import torch
import typer

from zoo.cli import options
from zoo.cli.decode_files import LlrFolder, PcapFile
from zoo.cli.decode_output import Output, complain, progress_bar
from zoo.cli.support import on_forced_exit
from zoo.codes.crc import as_crc
from zoo.core.devices import as_device
from zoo.core.files import exit_on_termination
from zoo.core.text import printable
from zoo.receivers.cascade import Cascade
from zoo.recordings.bare_codes import CodeDecoding, as_code
from zoo.recordings.decoding import FrameDecoding
from zoo.recordings.files import Reader
from zoo.recordings.formats import kinds, raw
from zoo.recordings.formats.samples import holds_samples

_FRAMES_TRIED_WITH_OTHER_SIGN = 32
_RECEIVER_HELP = (
    "What makes LLRs of I/Q samples: plain, em, neural-receiver-wifi or ./FOLDER. Several are tried in turn. By "
    "default plain and neural-receiver-wifi, or with --decoder plain alone."
)


def decode_command(
    paths: Annotated[
        list[Path], typer.Argument(help="Files of I/Q samples or of LLRs, folders of them, or -.", readable=False)
    ],
    decoder: Annotated[
        list[str] | None,
        typer.Option(help=f"{options.DECODER_HELP} Several are tried in turn. For LLRs the default is classical."),
    ] = None,
    rv: Annotated[
        str | None, typer.Option(help="A transport block's redundancy version, by default 0, or a cycle: 0,2,3,1.")
    ] = None,
    dtype: options.DtypeOption = None,
    sign: options.SignOption = "positive-is-one",
    variable: options.VariableOption = None,
    llrs_per_frame: options.LlrsPerFrameOption = None,
    harq: Annotated[bool, typer.Option("--harq", help="Combine a frame that fails with those before it.")] = False,
    sample_rate: Annotated[
        float | None, typer.Option(help="That of I/Q samples, in Hz: the bandwidth or more.")
    ] = None,
    receiver: Annotated[list[str] | None, typer.Option(help=_RECEIVER_HELP)] = None,
    offset: Annotated[
        float | None, typer.Option(help="How far the channel is above the samples' centre, in Hz.")
    ] = None,
    bandwidth: Annotated[float | None, typer.Option(help="The channel's, in Hz: 20e6, or else 10e6 or 5e6.")] = None,
    antenna: Annotated[int | None, typer.Option(help="Which channel of a SigMF recording to read, from 0.")] = None,
    code: Annotated[str | None, typer.Option(help=f"Decode to bits, with no standard. {options.CODE_HELP}")] = None,
    crc: Annotated[str | None, typer.Option(help="What ends each message of --code: CRC16 or 0x11021.")] = None,
    false_pass: Annotated[float | None, typer.Option(help="How often noise may pass, by default 1e-6.")] = None,
    pcap: Annotated[
        Path | None, typer.Option(help="Write the Wi-Fi frames that pass for Wireshark, or - to it.")
    ] = None,
    save_llr: Annotated[Path | None, typer.Option(help="Write the frames to a new folder, for fine-tuning.")] = None,
    device: options.DeviceOption = "cpu",
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON list in place of the lines.")] = False,
    **fields: Any,
) -> None:
    """Find and decode frames, and print each one's CRC verdict and its payload in hex.

    The exit status is 0 if every frame passes, 1 if any fails or there is none, and 2 if any file cannot be decoded.
    """
    rvs = _whole_numbers(rv, "--rv")
    reader = Reader(dtype, sign, variable, llrs_per_frame, fields | {"rv": rvs[0] if rvs else None})
    place = as_device(device)
    cascade = Cascade(decoder, false_pass, place) if decoder else None
    decoding: FrameDecoding | CodeDecoding
    if code is None:
        _refuse({"crc": crc}, "is for --code; a standard's frames have their own")
        decoding = FrameDecoding(
            reader, cascade, false_pass, sample_rate, harq, rvs, place, receiver or None, offset, bandwidth, antenna
        )
    else:
        for_frames: dict[str, object] = {"llrs_per_frame": llrs_per_frame, "harq": harq, "sample_rate": sample_rate}
        for_frames |= {"receiver": receiver or None, "offset": offset, "bandwidth": bandwidth, "antenna": antenna}
        _refuse(reader.given | for_frames | {"pcap": pcap, "save_llr": save_llr}, "is for a standard, not for --code")
        decoding = _code_decoding(reader, code, cascade, crc, false_pass, place)
    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings(action="default", category=UserWarning))
        warnings.showwarning = lambda message, *_, **__: complain("warning", message)
        stack.enter_context(exit_on_termination())
        files = _files(paths, reader.dtype)
        output = _output(stack, as_json, pcap, save_llr)
        stack.enter_context(on_forced_exit(output.end_list))
        try:
            for path, error in files:
                with progress_bar(path) as show:
                    try:
                        for found in () if error else decoding.receptions(path, show):
                            output.add(found)
                    except ValueError as failure:  # The frames before that place are kept.
                        error = str(failure)
                if error:
                    output.add_error(path, error)
        finally:
            output.finish(decoding.later_stages, decoding.remarks())
        if output.failed and not output.passed:
            _try_other_sign([path for path, error in files if not error], decoding)
    hints = decoding.hints if isinstance(decoding, FrameDecoding) else []
    if not (output.errors or output.passed or output.failed or output.unchecked or output.unsupported):
        advice = (
            "Check the sample rate and type, the channel's --offset and --bandwidth, and that I and Q are not swapped."
        )
        print("No frame was found.", *[] if hints else [advice], file=sys.stderr)
    for hint in hints:
        print(printable(hint), file=sys.stderr)
    if output.errors:
        raise typer.Exit(2)
    if output.failed or not (output.passed or output.unchecked):
        raise typer.Exit(1)


def _whole_numbers(text: str | None, flag: str) -> list[int]:
    try:
        return [] if text is None else [int(part) for part in text.split(",")]
    except ValueError:
        raise ValueError(f"{flag} takes a whole number, or several with commas; got {text!r}") from None


def _refuse(flags: dict[str, object], reason: str) -> None:
    for name, value in flags.items():
        if value is not None and value is not False:
            raise ValueError(f"--{name.replace('_', '-')} {reason}")


def _code_decoding(
    reader: Reader, spec: str, cascade: Cascade | None, crc: str | None, false_pass: float | None, device: torch.device
) -> CodeDecoding:
    code = as_code(spec)
    if cascade is None and not code.baselines:
        raise ValueError(f"{code} has no classical decoder of its own; give --decoder")
    cascade = cascade or Cascade(code.baselines[:1], false_pass, device)
    return CodeDecoding(reader, code, cascade, as_crc(crc) if crc else None)


def _files(paths: list[Path], dtype: str | None) -> list[tuple[Path, str | None]]:
    """Return each file, and each folder that has none with the reason."""
    files: list[tuple[Path, str | None]] = []
    for path in kinds.without_datasets(paths):
        try:
            files += [(file, None) for file in kinds.find(path, dtype)]
        except (ValueError, OSError) as error:
            files.append((path, str(error)))
    return files


def _output(stack: ExitStack, as_json: bool, pcap: Path | None, folder: Path | None) -> Output:
    form: str | None = "json" if as_json else "lines"
    if pcap == raw.STANDARD_INPUT:
        _refuse({"json": as_json}, "and --pcap - cannot share standard output")
        form = None
    llr_folder = None if folder is None else LlrFolder(folder.expanduser(), stack)
    return Output(form, None if pcap is None else PcapFile(pcap.expanduser(), stack), llr_folder)


def _try_other_sign(files: list[Path], decoding: FrameDecoding | CodeDecoding) -> None:
    reader = decoding.reader
    other = replace(reader, sign="positive-is-zero" if reader.sign == "positive-is-one" else "positive-is-one")
    # Unsigned bytes that are read as signed ones change sign too.
    unsigned = ", or --dtype u8 if its bytes are unsigned" if reader.dtype == "s8" else ""
    advice = f"give --sign {other.sign}{unsigned}"
    again = replace(decoding, reader=other)
    for path in files:
        with suppress(ValueError), warnings.catch_warnings(action="ignore"):
            if raw.is_pipe(path) or holds_samples(path, reader.dtype, getattr(decoding, "sample_rate", None)):
                continue
            for found in islice(again.receptions(path, lambda share: None), _FRAMES_TRIED_WITH_OTHER_SIGN):
                if found.ok:
                    name = printable(found.name)
                    print(f"No frame passed, but {name} does with the opposite sign: {advice}", file=sys.stderr)
                    return
