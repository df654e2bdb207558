"""Options that several commands have."""

from typing import Annotated

import typer

DECODER_HELP = "A name, folder or hub repository, with any options: log-map:iterations=3."
CODE_HELP = "A class of zoo.codes with its arguments: LteTurbo:k=120,rate=1/2."

CrcOption = Annotated[str | None, typer.Option(help="End messages with a CRC, for stop=crc: CRC16 or 0x11021.")]
