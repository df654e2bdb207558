"""The block errors that a maximum-likelihood (ML) decoder would make as well."""

from torch import Tensor

from zoo.codes import Code, Crc
from zoo.core.devices import blocks_to_redo, widest_float
from zoo.core.inputs import as_flag, saturate


def as_ml_bound(given: object, code: Code) -> bool:
    """Check the ``ml_bound`` option."""
    if (is_wanted := as_flag(given, "ml_bound")) and not code.binary:
        raise ValueError(f"the ML bound needs the LLRs of coded bits, and {code} sends real symbols")
    return is_wanted


def likelier_than_sent(code: Code, logits: Tensor, bits: Tensor, llr: Tensor, crc: Crc | None) -> Tensor:
    """Return ``[blocks]``: whether the LLRs favour the decision's codeword over the one that was sent.

    A decision that fails the messages' CRC could not have been sent, and does not count.
    """
    decided, sent = logits > 0, bits > 0
    decided[:, : code.fillers] = False
    likelier = (decided != sent).any(1)
    if crc is not None:
        likelier &= crc.passes(decided)
    if len(wrong := blocks_to_redo(likelier)):
        changes = code.codewords(decided[wrong]) - code.codewords(sent[wrong])
        likelier[wrong] &= (changes * saturate(llr[wrong])).sum(1, dtype=widest_float(llr.device)) > 0
    return likelier
