"""NumPy's, MATLAB's and Octave's files. Nothing is unpickled."""

import re
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np

from zoo.core.extras import require
from zoo.recordings.formats.content import Content, Wanted, check_size, field_names, pick_variable

_MATLAB_NUMBERS = ("double", "single", "int", "uint")
_MATLAB_PLAIN = ("char", "logical")


def read_npy(file: IO[bytes]) -> Content:
    return Content(_array(file), {})


def read_npz(path: Path, wanted: Wanted) -> Content:
    with zipfile.ZipFile(path) as archive:
        members = {name.removesuffix(".npy"): name for name in archive.namelist() if name.endswith(".npy")}
        shapes = {name: npy_header(archive.open(member))[0] for name, member in members.items()}
        chosen = pick_variable(shapes, wanted)
        fields = {field: _array(archive.open(members[name])) for field, name in field_names(members, wanted).items()}
        return Content(_array(archive.open(members[chosen])), fields)


def read_mat(path: Path, wanted: Wanted) -> Content:
    with path.open("rb") as file:
        start = file.read(520)
    is_hdf5 = b"\x89HDF\r\n\x1a\n" in (start[:8], start[512:])
    values = _hdf5_variables(path, wanted) if is_hdf5 else _version_5_variables(path, wanted)
    return Content(values.pop(""), values, rows_are_frames=False)


def read_octave(text: str, wanted: Wanted) -> Content:
    """Read the text that Octave's ``save`` writes by default: for each variable, some comments and then its rows."""
    found: dict[str, Any] = {}
    for name, kind, rest in re.findall(r"^# name: (\S+)\s+# type: ([^\r\n]+)(.*?)(?=^# name: |\Z)", text, re.M | re.S):
        rows = [line for line in rest.splitlines() if line.strip() and not line.startswith("#")]
        if kind.endswith("string"):
            found[name] = np.array(rows)
        elif kind.endswith(("matrix", "scalar")) and "complex" not in kind and "sparse" not in kind and rows:
            # Integer matrices give their shape first, and then their values column by column.
            shape = [int(size) for size in rows.pop(0).split()] if "# ndims:" in rest else None
            values = np.loadtxt(rows, ndmin=2)
            found[name] = values.reshape(shape, order="F") if shape else values
    chosen = pick_variable({name: values.shape for name, values in found.items()}, wanted)
    return Content(found[chosen], {field: found[name] for field, name in field_names(found, wanted).items()}, False)


def npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype, bool]:
    """Return an array's shape, its type, and whether it is stored column by column."""
    major, _ = np.lib.format.read_magic(file)
    read = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
    shape, is_by_column, dtype = read(file)
    return shape, dtype, is_by_column


def _array(file: IO[bytes]) -> np.ndarray:
    shape, dtype, _ = npy_header(file)
    if dtype.hasobject:
        raise ValueError("it holds pickled Python objects, which are never loaded; save plain arrays")
    check_size(shape, dtype.itemsize)
    file.seek(0)
    return np.lib.format.read_array(file, allow_pickle=False)


def _names(listed: dict[str, tuple[tuple[int, ...], str]], wanted: Wanted) -> dict[str, str]:
    """Map the fields to their variables, and the empty name to that of the LLRs."""
    shapes = {name: shape for name, (shape, kind) in listed.items() if kind.startswith(_MATLAB_NUMBERS)}
    if not shapes:
        kinds = ", ".join(f"{name} ({kind})" for name, (_, kind) in listed.items()) or "nothing"
        raise ValueError(f"it holds {kinds}; save the LLRs as a numeric variable of their own")
    plain = field_names((name for name, (_, kind) in listed.items() if name in shapes or kind in _MATLAB_PLAIN), wanted)
    names = plain | {"": pick_variable(shapes, wanted)}
    for name in names.values():
        check_size(listed[name][0])
    return names


def _version_5_variables(path: Path, wanted: Wanted) -> dict[str, Any]:
    from scipy.io import loadmat, whosmat  # SciPy is slow to import.

    names = _names({name: (shape, kind) for name, shape, kind in whosmat(path, chars_as_strings=False)}, wanted)
    found = loadmat(path, variable_names=list(names.values()))
    return {key: found[name] for key, name in names.items()}


def _hdf5_variables(path: Path, wanted: Wanted) -> dict[str, Any]:
    h5py = require("h5py", "matlab")

    def kind(item: Any) -> str:
        if not isinstance(item, h5py.Dataset) or item.external or item.is_virtual:
            return "struct"
        found = item.attrs.get("MATLAB_class", "double")
        return found.decode() if isinstance(found, bytes) else str(found)

    def value(item: Any) -> Any:
        if item.attrs.get("MATLAB_empty"):
            return np.zeros(0)
        if item.dtype.names:
            return item["real"] + 1j * item["imag"]
        return "".join(map(chr, item[()].ravel())) if kind(item) == "char" else np.asarray(item[()]).T

    with h5py.File(path, "r") as file:
        own = [name for name in file if name[0] != "#" and isinstance(file.get(name, getlink=True), h5py.HardLink)]
        names = _names({name: (getattr(file[name], "shape", ()), kind(file[name])) for name in own}, wanted)
        return {key: value(file[name]) for key, name in names.items()}
