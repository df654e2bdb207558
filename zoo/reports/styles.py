"""Which colour, marker and dashes each curve gets."""

import re
import zlib
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

# Each marker has one colour. Decoders that share a row are for different codes, and so seldom meet.
_LOOKS = (
    ("o", "#222222", "log-map sum-product"),
    ("s", "#8c8c8c", "max-log-map min-sum sc"),
    ("^", "#d55e00", "cne-turbo-lte cne-conv-wifi turbo-polar-nn turboae-mingru neural-min-sum-nr crossmpt"),
    ("D", "#0072b2", "tinyturbo-lte turbo-polar-e2e turboae-cnn ecct"),
    ("v", "#009e73", "adaptive-turbo-lte adaptive-conv-wifi adaptive-ldpc-nr turboae-serial syndrome-mlp"),
    ("P", "#cc79a7", "tinyturbo-lte-6 turbo-polar-nn-paper turboae-gru neural-bp"),
    ("X", "#e69f00", "turbonet-lte-40 productae cne-conv-wifi-2"),
    ("<", "#56b4e9", "tinyturbo-lte-paper scl"),
    (">", "#882255", "neural-osd-lte turboae-serial-2"),
    ("p", "#332288", "viterbi scan"),
    ("*", "#999933", "osd turboae-mingru-2"),
    ("h", "#8c510a", "turbo-osd turboae-cnn-100"),
)
_OWN_LOOK = {name: number for number, (*_, names) in enumerate(_LOOKS) for name in names.split()}
_CODE_SUFFIX = re.compile(r"-[a-z]+-\d+-\d+$")
"""The family, n and k that follow the architecture in the name of a checkpoint for one code."""
_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2)), (0, (8, 2)))
_FIRST_COLOUR = 2
_FILLS = ("full", "none", "left", "bottom")


def curve_styles(decoders: Mapping[str, str], markers_in_use: Iterable[object] = ()) -> dict[str, dict[str, Any]]:
    """Return Matplotlib's line properties for each label, given the name of its decoder or else the label again.

    A name that starts with one of the zoo's has that one's colour and marker in every plot. Any other gets them from
    its own text, or the next that are free. Curves that share them differ in dashes and in the marker's filling.
    """
    names = {label: _CODE_SUFFIX.sub("", re.split(r"[^\w-]", name.lower())[0]) for label, name in decoders.items()}
    looks = {decoders[label]: _OWN_LOOK[name] for label, name in names.items() if name in _OWN_LOOK}
    drawn = Counter(number for marker in markers_in_use for number, look in enumerate(_LOOKS) if look[0] == marker)
    for name in sorted(set(decoders.values()) - looks.keys()):
        start, taken = zlib.crc32(name.encode(errors="replace")), drawn + Counter(looks.values())
        looks[name] = min(((start + step) % len(_LOOKS) for step in range(len(_LOOKS))), key=taken.__getitem__)
    styles = {}
    for label, name in decoders.items():
        styles[label] = _style(looks[name], drawn[looks[name]])
        drawn[looks[name]] += 1
    return styles


def case_styles(cases: Mapping[str, Sequence[str]]) -> tuple[dict[str, dict[str, Any]], dict[str, dict[str, Any]]]:
    """Return the line properties of each label of ``Chart.cases``, and those of the legend: decoders, then cases."""
    decoders, names = (list(dict.fromkeys(each)) for each in zip(*cases.values(), strict=True))
    looks = {name: (_FIRST_COLOUR + number) % len(_LOOKS) for number, name in enumerate(names)}
    styles = {label: _style(looks[name], decoders.index(decoder)) for label, (decoder, name) in cases.items()}
    legend = {decoder: _style(0, number) for number, decoder in enumerate(decoders)}
    return styles, legend | {name: _style(look, 0) for name, look in looks.items() if name}


def reference_style(number: int) -> dict[str, Any]:
    """Return the line properties of a computed curve: grey, broken, and without markers."""
    return {"color": "#555555", "linewidth": 0.9, "linestyle": _DASHES[1 + number % (len(_DASHES) - 1)]}


def _style(look: int, repeat: int) -> dict[str, Any]:
    marker, colour, _ = _LOOKS[look]
    return {
        "color": colour,
        "marker": marker,
        "markersize": {"*": 7, "D": 3.8, "s": 4.2}.get(marker, 5),
        "markeredgewidth": 0.8,
        "linewidth": 1.1,
        "linestyle": _DASHES[repeat % len(_DASHES)],
        "fillstyle": _FILLS[repeat % len(_FILLS)],
    }
