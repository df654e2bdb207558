"""Bringing LLRs of any scale to the waterfall of their code."""

from torch import Tensor

from zoo.codes import Code
from zoo.llr import calibration as waterfall


def waterfall_factor(mother: Tensor, code: Code) -> Tensor:
    """Return the ``[blocks, 1]`` factors that make ``[blocks, mother_length]`` LLRs about true."""
    return waterfall.waterfall_factor(mother, code.k, code.fillers, _waterfall_of(code))


def normalize(mother: Tensor, code: Code) -> Tensor:
    """Apply those factors, and limit the LLRs of an uneven block to the range in which networks are trained."""
    return waterfall.normalized(mother, code.k, code.fillers, _waterfall_of(code))


def _waterfall_of(code: Code) -> waterfall.Waterfall:
    if code.waterfall is None:
        raise ValueError(
            f"normalize=True needs to know where a code starts to work, and that is unknown for {code}; give true "
            "LLRs, or use zoo.codes.Linear(code.parity_check_matrix), which is taken for an LDPC code"
        )
    return code.waterfall
