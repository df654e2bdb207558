"""The fused kernels, against the reference back end and against each other."""

import copy
import os
import shutil

import pytest
import torch

import zoo
from benchmarks.reference_curve import aff3ct_schedule
from tests.support.helpers import ROOT, run, transmit
from zoo.backends.cpu import fused, viterbi
from zoo.backends.cpu.compiler import workspace
from zoo.backends.cpu.kernels.arithmetic import Int16
from zoo.channels import Awgn
from zoo.codes import CRC16, Convolutional, LteTurbo, Polar, Turbo, TurboPolar, Wifi
from zoo.evaluation import Counts
from zoo.evaluation.source import Source
from zoo.store.loading import load

INT16 = ["max-log-map:scale=0.75,precision=int16", "log-map:precision=int16", "tinyturbo-lte-6:precision=int16"]


class AlwaysSaturating(Int16):
    def for_trellis(self, memory, columns):
        return self


ALWAYS = AlwaysSaturating()


def reference(spec, *args, **kwargs):
    with zoo.use_backend("reference"):
        return load(spec).decode(*args, **kwargs)


@pytest.fixture
def threads():
    yield torch.set_num_threads
    torch.set_num_threads(1)


@pytest.mark.parametrize(
    ("spec", "code"),
    [
        ("max-log-map", LteTurbo(40, "3/4")),
        ("max-log-map:scale=0.5,iterations=3", LteTurbo(1056)),
        ("max-log-map", LteTurbo(48, n=200, rv=2, fillers=3)),
        ("max-log-map", Turbo(21, ["5"], "7", [*range(0, 21, 2), *range(1, 21, 2)])),
        ("max-log-map", Wifi(41, "2/3")),
        ("scan:scale=0.7", TurboPolar(64, "1/2")),
    ],
    ids=str,
)
def test_on_whole_numbers_max_log_equals_the_loop_exactly(spec, code):
    llr, prior = (4 * transmit(code, 37, 1.0)[1]).round(), torch.randint(-3, 4, (37, code.k))
    llr[3, :5] *= 2**20  # This block needs the careful arithmetic.
    assert torch.equal(load(spec)(llr, code), reference(spec, llr, code).logits)
    assert torch.equal(load(spec).decode(llr, code, prior).logits, reference(spec, llr, code, prior).logits)


@pytest.mark.parametrize(
    ("spec", "code", "ebn0_db"),
    [
        *(("log-map", LteTurbo(120), level) for level in (1.0, 9.0, 20.0)),  # Within, across and beyond its reach.
        ("log-map", Wifi(100, "5/6"), 3.0),
        ("tinyturbo-lte", LteTurbo(120, "1/2"), 2.0),
        ("turbonet-lte-40", LteTurbo(40), 2.0),
        ("max-log-map:scale=correlation,iterations=2", LteTurbo(40), 2.0),
        ("scan:scale=correlation,iterations=2", TurboPolar(64), 2.0),
        ("turbo-polar-nn:iterations=2", TurboPolar(64), 2.0),
    ],
    ids=str,
)
def test_other_rules_equal_the_loop_to_rounding(spec, code, ebn0_db):
    llr = transmit(code, 37, ebn0_db)[1]
    torch.testing.assert_close(load(spec)(llr, code), reference(spec, llr, code).logits, atol=2e-3, rtol=1e-4)


@pytest.mark.parametrize("rule", ["sdr", "scr", "correlation", "crc", "genie"])
@pytest.mark.parametrize(("name", "code"), [("max-log-map", LteTurbo(64)), ("scan", TurboPolar(64))], ids=str)
def test_blocks_stop_where_the_loop_stops_them(name, code, rule):
    bits = CRC16.attach(code.random_bits(300)[:, 16:])
    llr, spec = (4 * Awgn().send(code, bits, 1.5)).round(), f"{name}:stop={rule}"
    needs = {"crc": {"crc": CRC16}, "genie": {"sent": bits}}.get(rule, {})
    found, expected = load(spec).decode(llr, code, **needs), reference(spec, llr, code, **needs)
    assert torch.equal(found.iterations, expected.iterations)
    assert torch.equal(found.logits, expected.logits)
    assert len(found.iterations.unique()) >= 3


@pytest.mark.parametrize("spec", ["max-log-map", "log-map", INT16[0], INT16[2]])
@pytest.mark.parametrize("code", [LteTurbo(6144), LteTurbo(1056, "5/6"), LteTurbo(200, n=190)], ids=str)
def test_a_frame_in_windows_gives_what_it_gives_in_a_batch(spec, code):
    decoder, llr = load(spec), transmit(code, 16, 0.0)[1]
    alone, together = torch.stack([decoder(frame, code) for frame in llr[:2]]), decoder(llr, code)[:2]
    torch.testing.assert_close(alone, together, atol=1e-5 * (spec == "log-map"), rtol=0)


@pytest.mark.parametrize(
    ("spec", "code", "blocks"),
    [
        ("max-log-map:scale=0.5,iterations=3", LteTurbo(48, n=200, rv=2, fillers=3), 37),
        ("max-log-map:scale=0.5,iterations=2", LteTurbo(256), 2),  # In windows.
        ("max-log-map:iterations=1", LteTurbo(1056, "1/2"), 9),  # With forward metrics that are recomputed.
        ("max-log-map", Wifi(41, "2/3"), 19),
        ("log-map:iterations=3", LteTurbo(40), 37),
    ],
    ids=str,
)
def test_the_fused_loop_gives_the_references_coded_extrinsics(spec, code, blocks):
    bits = code.random_bits(blocks)
    bits[:, -16:] = CRC16.attach(bits[:, :-16])[:, -16:]
    llr, decoder = (2 * Awgn().send(code, bits, 1.5)).round(), load(spec)
    options = {"prior": torch.randint(-1, 2, bits.shape)} | ({"crc": CRC16} if isinstance(code, LteTurbo) else {})
    for given in ({}, options):
        found, expected = (
            decoder.decode(llr, code, coded=True, **given),
            reference(spec, llr, code, coded=True, **given),
        )
        assert torch.equal(found.logits, decoder.decode(llr, code, **given).logits)
        assert torch.equal(found.iterations, expected.iterations)
        # Max-log is exact on whole numbers. What the trellis or a filler makes certain only has to be huge.
        extrinsics = (each.extrinsic.clamp(-1e6, 1e6) for each in (found, expected))
        torch.testing.assert_close(*extrinsics, atol=2e-3 * spec.startswith("log-map"), rtol=0)


@pytest.mark.parametrize("precision", ["float32", "int16"])
@pytest.mark.parametrize(
    "code", [Wifi(1001, "3/4"), Convolutional(1100, ("13", "15", "17"), terminated=False, feedback="13")], ids=repr
)
def test_the_three_viterbi_kernels_agree(code, precision):
    spec, llr = f"viterbi:precision={precision}", transmit(code, 45, 0.0)[1]
    llr[1], llr[2] = 0, llr[2].sign()
    expected = load(f"{spec},traceback=9999")(llr, code)  # This takes the kernel that reads tables.
    assert torch.equal(load(spec)(llr, code), expected)
    assert torch.equal(load(spec)(llr[:3], code), expected[:3])


@pytest.mark.parametrize("spec", ["max-log-map", "max-log-map:precision=int16", "log-map"])
def test_kept_working_memory_gives_what_fresh_memory_gives(spec, monkeypatch):
    monkeypatch.setattr(workspace, "_idle", [])
    decoder, code = load(spec), LteTurbo(104, "1/2")
    llr = transmit(code, 70, 0.5)[1]
    fresh = decoder(llr, code)
    (space,) = workspace._idle
    space.fill(255)
    assert torch.equal(decoder(llr, code), fresh)
    assert workspace._idle[0] is space
    assert (space[workspace.LINE :] != 255).any()


@pytest.mark.slow
@pytest.mark.parametrize("width", [16, 64])
def test_the_width_of_the_vectors_changes_nothing(width, monkeypatch):
    cases = [(INT16[0], LteTurbo(2048), 1), (INT16[0], LteTurbo(40), 70), ("max-log-map", LteTurbo(40), 70)]
    cases += [("viterbi:precision=int16", Wifi(50), 70)]
    cases += [
        ("max-log-map:precision=int8", code, blocks) for code, blocks in [(LteTurbo(2048), 1), (LteTurbo(40), 70)]
    ]

    def decoded():
        fused._plan.cache_clear()
        viterbi._variant.cache_clear()
        return [load(spec)(transmit(code, blocks, 0.5)[1], code) for spec, code, blocks in cases]

    with monkeypatch.context() as patch:
        for module in (fused, viterbi):
            patch.setattr(module, "vector_bytes", lambda: width)
        found = decoded()
    assert all(map(torch.equal, found, decoded()))


@pytest.mark.parametrize(
    ("spec", "code", "ebn0_db"),
    [*((spec, LteTurbo(504), 0.8) for spec in INT16), ("viterbi:precision=int16", Wifi(504), 2.5)],
    ids=str,
)
def test_int16_costs_under_a_twentieth_of_a_decibel_at_any_scale(spec, code, ebn0_db):
    def errors(spec, level, factor=1.0):
        bits, llr = transmit(code, 1000, level)
        return ((load(spec)(llr * factor, code) > 0) != bits).sum()

    allowed = errors(spec.replace("int16", "float32"), ebn0_db - 0.05)
    for factor in (1e-25, 1e-3, 1, 777, 1e25) if load(spec).scale_free else (1,):
        assert errors(spec, ebn0_db, factor) < allowed


@pytest.mark.parametrize("spec", ["max-log-map:precision=int16,iterations=40,scale=3.9", *INT16])
def test_int16_saturates_and_never_wraps(spec):
    code = LteTurbo(6144, n=60_000)
    bits = torch.stack([torch.zeros(6144), torch.ones(6144), code.random_bits(1)[0]])
    llr = (2 * code.encode(bits) - 1) * torch.where(torch.rand(3, code.n) < 0.15, 1e6, 1.0)
    assert torch.equal(load(spec)(llr, code) > 0, bits.bool())


@pytest.mark.parametrize("code", [LteTurbo(1024), Convolutional(1024, ("7", "5"))], ids=str)
@pytest.mark.parametrize("blocks", [1, 40])
def test_int16_at_its_limits_gives_what_saturating_everywhere_gives(monkeypatch, code, blocks):
    decoder = zoo.load("max-log-map", precision="int16", **{"scale": 3.9} if isinstance(code, LteTurbo) else {})
    llr = torch.randn(blocks, code.n)
    # The ends, where impossible states are lowest, and a long run, all far above the typical value.
    for part in (llr[:, :60], llr[:, 300:700], llr[:, -60:]):
        part.copy_(1e4 * torch.where(torch.rand_like(part) < torch.rand(blocks, 1), -1, 1))
    found = decoder(llr, code)
    monkeypatch.setattr(fused, "arithmetic_for", lambda *settings: ALWAYS)
    assert torch.equal(copy.copy(decoder)(llr, code), found)  # The first has kept its kernel.


def test_aff3cts_frame_error_rate_is_reproduced_with_its_schedule():
    decoders, published = (
        {"ours": aff3ct_schedule(), "plain": "max-log-map:scale=0.75"},
        Counts(13_188, block_errors=507),
    )
    ours, plain = zoo.evaluate(decoders, LteTurbo(6144), 0.6, min_errors=10**6, max_blocks=3200).points[0.6].values()
    lows, highs = zip(ours.bler_interval, published.bler_interval, strict=True)
    assert max(lows) < min(highs)
    assert ours.block_errors < plain.block_errors


def test_int16_keeps_a_certain_bit_certain():
    code = LteTurbo(40)
    llr = -10 * torch.ones(code.n)
    llr[7] = torch.inf
    assert load(INT16[0])(llr, code)[7] > 1e29


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: zoo.load("max-log-map", precision="int16", scale="correlation"), "needs precision='float32'"),
        (lambda: zoo.load("max-log-map", precision="int16", scale=4), "factors below 4"),
        (lambda: load(INT16[1])([0.0] * 18, Convolutional(1, ("561", "753"))), "up to 64 states"),
        (lambda: vars(m := zoo.load("tinyturbo-lte")).update(iterations=4) or m([0.0] * 132, LteTurbo(40)), "=4"),
        (lambda: zoo.load("cne-turbo-lte", precision="int16"), "one of 'float32', 'bfloat16'"),
    ],
)
def test_what_a_kernel_cannot_do_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("name", ["cne-turbo-lte", "productae"])
def test_bfloat16_keeps_the_error_rate(name):
    decoders = [zoo.load(name, precision=precision) for precision in ("float32", "bfloat16")]
    code = getattr(decoders[0], "code", LteTurbo(40))
    bits, llr = transmit(code, 100, 0.0)
    full, low = (decoder(llr, code) for decoder in decoders)
    assert not torch.equal(full, low)
    assert ((low > 0) != bits).sum() <= 1.05 * ((full > 0) != bits).sum()


def test_a_nan_in_a_late_block_of_another_thread_is_found(threads):
    threads(2)
    llr = torch.randn(4000, 132)
    assert torch.equal(zoo.load("max-log-map")(llr, LteTurbo(40))[-5:], zoo.load("max-log-map")(llr[-5:], LteTurbo(40)))
    llr[3990, 131] = torch.nan
    with pytest.raises(ValueError, match=r"first at \[3990, 131\]"):
        zoo.load("max-log-map")(llr, LteTurbo(40))


@pytest.mark.parametrize("channel", ["Awgn", "Rayleigh"])
def test_threads_change_no_count(threads, channel):
    found = []
    for count in (1, 3):
        threads(count)
        decoders = [INT16[0], "max-log-map:stop=sdr"]
        found.append(zoo.evaluate(decoders, LteTurbo(504), [1.4, 9], channel, max_blocks=1500).points)
        assert torch.get_num_threads() == count
    assert found[0] == found[1]


@pytest.mark.parametrize("code", [LteTurbo(6144), LteTurbo(56, "1/2", fillers=3), Wifi(33), Polar(32, 64)], ids=repr)
def test_the_compiled_source_draws_what_torch_does(code):
    source = Source(code, Awgn(), 5, CRC16)
    bits, llr = (values.chunk(2)[1] for values in source.draw(1.5, range(2, 4)))
    with zoo.use_backend("reference"):
        expected = source.draw(1.5, range(3, 4))
    assert torch.equal(bits, expected[0])
    torch.testing.assert_close(llr, expected[1], atol=2e-5, rtol=0)


@pytest.mark.slow
def test_kernels_run_on_a_plain_cpu_with_nowhere_to_cache(workdir):
    shutil.copytree(ROOT / "zoo", "zoo", ignore=shutil.ignore_patterns("__pycache__"))
    # A file in its place stops even the superuser.
    for blocked in (*(f"zoo/backends/cpu/{part}/__pycache__" for part in (".", "kernels", "compiler")), "home"):
        (workdir / blocked).touch()
    homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(workdir / "home"))
    script = "import zoo; print(zoo.__file__, zoo.evaluate('max-log-map:precision=int16', 'LteTurbo:k=40', 0).points)"
    found = run("python", "-c", script, env=os.environ | homes | {"NUMBA_CPU_NAME": "generic"}).stdout
    (counts,) = zoo.evaluate("max-log-map:precision=int16", "LteTurbo:k=40", 0).points[0].values()
    assert found.startswith(str(workdir))
    assert int(found.split("bit_errors=")[1].split(",")[0]) == pytest.approx(counts.bit_errors, rel=0.01)
