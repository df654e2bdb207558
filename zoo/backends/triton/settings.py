"""Declining the settings that the kernels have not been written for."""

import dataclasses
from typing import Any

from zoo.algorithms.belief_propagation import BeliefPropagation, MinSumRule, SumProductRule, TwoMinimaRule
from zoo.algorithms.descriptions import BcjrPass, ScanPass, ScPass, TurboLoop, ViterbiSearch
from zoo.codes import Code, Convolutional, LteHarq, LteTurbo, Polar, Turbo, TurboPolar, Wifi
from zoo.codes.trellis import Trellis

_KNOWN_FIELDS: dict[type, set[str]] = {
    BcjrPass: {"exact"},
    ViterbiSearch: {"traceback"},
    ScPass: set(),
    ScanPass: {"iterations", "memory", "weights"},
    TurboLoop: {"constituent", "iterations", "rule", "stop", "threshold"},
    Trellis: {"generators", "feedback", "inverted"},
    BeliefPropagation: {"rule", "iterations", "schedule", "stop"},
    SumProductRule: set(),
    MinSumRule: {"scale", "offset"},
    TwoMinimaRule: {"weights"},
}
_KNOWN_CODES = Convolutional, Wifi, Turbo, LteTurbo, LteHarq, Polar, TurboPolar


def settings_refusal(*descriptions: Any) -> str | None:
    """Refuse a description or a trellis of an unknown class, or with an unknown field away from its default."""
    for each in descriptions:
        if (known := _KNOWN_FIELDS.get(type(each))) is None:
            return f"it has no kernel for {type(each).__name__}"
        for field in dataclasses.fields(each) if dataclasses.is_dataclass(each) else ():
            if field.name not in known and (value := getattr(each, field.name)) != field.default:
                return f"it has no kernel for {field.name}={value!r}"
    return None


def code_refusal(code: Code) -> str | None:
    """Refuse a code of an unknown family."""
    return None if isinstance(code, _KNOWN_CODES) else f"it has no kernel for {type(code).__name__} codes"
