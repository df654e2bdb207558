"""LTE's PBCH and PDCCH."""

import numpy as np
import pytest
import torch

import zoo
from tests.support.helpers import captures, vectors
from zoo.codes import CRC16, TailBiting
from zoo.codes.crc import MaskedCrc
from zoo.lte import decode_control, encode_control


def sent(frames, ebn0_db, mask=0x1234):
    generator = torch.Generator().manual_seed(0)
    payload = torch.randint(2, (frames, 27), generator=generator, dtype=torch.uint8)
    coded = encode_control(payload, 144, mask)
    return payload, zoo.channels.Awgn()(coded, ebn0_db=ebn0_db, rate="43/144", generator=generator)


def test_a_known_answer():
    payload, coded = (
        np.unpackbits(np.frombuffer(bytes.fromhex(x), np.uint8))
        for x in ("db58", "485b5f5a39e2753df9b87ba242dafad1cf13")
    )
    assert encode_control(payload[:15], 144, 0x0001).tolist() == coded.tolist()


@pytest.mark.parametrize("case", range(15))
def test_every_stage_equals_other_libraries(case):
    known = vectors("block-codes/lte_tail_biting")
    (size, e, mask), (a, c, d, coded) = known["cases"][case], (known[f"c{case}_{stage}"] for stage in "acde")
    assert MaskedCrc(CRC16.polynomial, mask).attach(a).tolist() == c.tolist()
    assert TailBiting(len(c), ("133", "171", "165")).encode(c).tolist() == d.T.ravel().tolist()
    assert encode_control(a, e, mask).tolist() == coded.tolist()
    result = decode_control(2.0 * coded - 1, size, mask)
    assert (result.ok, result.payload.tolist(), result.decoder) == (True, a.tolist(), "viterbi")


@pytest.mark.parametrize(("folder", "frames", "least"), [("lte_control", 11, 11), ("lte_control_noisy", 70, 35)])
def test_recorded_frames_pass_with_their_payloads(folder, frames, least):
    found = [(decode_control(x["llr"], len(x["payload"]), x["mask"]), x) for x in captures(folder).values()]
    assert len(found) == frames
    assert sum(result.ok for result, _ in found) >= least
    assert all(result.payload.tolist() == x["payload"].tolist() for result, x in found if result.ok)


def test_a_frame_passes_at_any_scale_and_only_for_its_own_mask_and_size():
    payload, llr = sent(6, 6.0)
    for scale in (1e-20, 1, 1e20):
        result = decode_control(scale * llr.view(2, 3, -1), 27, 0x1234)
        assert result.ok.tolist() == [[True] * 3] * 2
        assert torch.equal(result.payload.flatten(0, 1), payload)
    assert not decode_control(llr, 27, 0x1235).ok.any()
    assert not decode_control(llr, 28, 0x1234).ok.any()


def test_silence_is_not_the_zero_payload():
    assert decode_control(torch.zeros(1920), 24).ok is False
    assert decode_control(2 * encode_control(torch.zeros(24), 1920) - 1, 24).ok is True


def test_a_list_recovers_more_and_needs_a_wider_bound():
    payload, llr = sent(200, 0.5)
    with pytest.warns(UserWarning, match="noise may pass more often"):
        decode_control(llr[0], 27, 0x1234, decoder="viterbi:paths=8")
    listed = decode_control(llr, 27, 0x1234, decoder=zoo.Cascade(["viterbi:paths=8"], false_pass=2**-13))
    assert (~listed.ok).sum() < (~decode_control(llr, 27, 0x1234).ok).sum() / 2
    assert torch.equal(listed.payload[listed.ok], payload[listed.ok])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((torch.zeros(72), 0), "size of a control payload"),
        ((torch.zeros(72), 57), "for a payload of 57 bits, the number of coded bits"),
        ((torch.zeros(72), 24, 1 << 16), "mask must be"),
        ((torch.full((72,), torch.nan), 24), "NaN"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        decode_control(*arguments)
