"""The tables of standards and of published codes, as CSV files beside this one. Indices start at 0.

| File | Table |
| --- | --- |
| ``mackay_96_48`` | Code 96.33.964 of David MacKay's Encyclopedia of Sparse Graph Codes: the checks of each bit |
| ``nr_ldpc_bg1``, ``nr_ldpc_bg2`` | TS 38.212, Tables 5.3.2-2 and 5.3.2-3 |
| ``nr_polar_input`` | TS 38.212, Table 5.3.1.1-1: the interleaver that spreads a CRC among the message bits |
| ``nr_polar_sequence`` | TS 38.212, Table 5.3.1.2-1: the positions, from the least reliable to the most |
| ``nr_polar_subblock`` | TS 38.212, Table 5.4.1.1-1: the sub-block interleaver |
| ``wifi_ldpc`` | IEEE 802.11-2016, Annex F: the twelve prototypes, with -1 for a block of zeros |
"""

import csv
from importlib.resources import files


def read_table(name: str) -> list[list[str]]:
    """Return a table's rows, without the heading."""
    return list(csv.reader(files(__name__).joinpath(f"{name}.csv").read_text().splitlines()))[1:]
