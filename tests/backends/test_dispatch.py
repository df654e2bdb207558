"""Choosing a back end, a user's own decoder, and the surroundings in which kernels must keep working."""

import copy
import pickle
import shutil
import warnings

import numba
import numpy as np
import pytest
import torch

import zoo
from tests.support.helpers import ROOT, run, transmit
from zoo.backends.cpu import fused, threads
from zoo.backends.cpu.compiler import jit
from zoo.backends.cpu.compiler.jit import kernel
from zoo.backends.dispatch import backends_used
from zoo.codes import CRC8, LteTurbo, Polar, TurboPolar, Wifi
from zoo.store.loading import load


def backends_of(spec, code):
    with backends_used() as used:
        load(spec)(transmit(code, 2, 3.0)[1], code)
    return used


def test_the_first_back_end_that_takes_a_decoder_runs_it():
    assert backends_of("max-log-map", LteTurbo(40)) == {"cpu"}
    assert backends_of("cne-turbo-lte", LteTurbo(40)) == {"reference", "cpu"}  # The loop, and its LSTM.
    with zoo.use_backend("reference"):
        assert backends_of("viterbi", Wifi(8)) == {"reference"}
    assert backends_of("viterbi", Wifi(8)) == {"cpu"}


def test_a_forced_back_end_raises_its_reason():
    with zoo.use_backend("cpu"), pytest.raises(ValueError, match=r"cpu back end cannot run turbo_loop: .* a network"):
        backends_of("cne-turbo-lte", LteTurbo(40))
    with pytest.raises(ValueError, match=r"must be one of .*'reference', got 'fpga'"), zoo.use_backend("fpga"):
        pass


class Declares(zoo.Decoder):
    def features(self, code):
        return frozenset({"prior", "crc", "coded"})

    def estimate(self, llr, code):
        return llr[:, : code.k]


class Forgets(Declares):
    def decode_blocks(self, llr, code, request):
        return zoo.Decoded.single_pass(self.estimate(llr, code))


@pytest.mark.parametrize("option", [{"prior": torch.ones(40)}, {"crc": CRC8}, {"coded": True}], ids="".join)
def test_a_feature_that_is_declared_but_not_supplied_is_an_error(option):
    llr = transmit(LteTurbo(40), 2, 3.0)[1]
    assert torch.equal(Declares()(llr, LteTurbo(40)), llr[:, :40])
    with pytest.raises(ValueError, match=f"lists {next(iter(option))} in its features, so it must implement"):
        Declares().decode(llr, LteTurbo(40), **option)


def test_missing_soft_output_is_an_error():
    with pytest.raises(ValueError, match=r"must return extrinsic of shape \(2, 132\), got NoneType"):
        Forgets().decode(transmit(LteTurbo(40), 2, 3.0)[1], LteTurbo(40), coded=True)


def test_a_nan_is_placed_along_the_callers_axes():
    llr = torch.randn(2, 3, 132)
    llr[1, 2, 5] = torch.nan
    with pytest.raises(ValueError, match=r"first at \[1, 2, 5\]"):
        zoo.load("max-log-map")(llr, LteTurbo(40))


def test_a_word_of_all_ones_gets_no_warning():
    with warnings.catch_warnings(action="error"):
        assert (zoo.load("scan")(8 + torch.randn(64), Polar(32, 64)) > 0).all()


@pytest.mark.parametrize("name", ["log-map", "max-log-map", "scan", "cne-turbo-lte", "adaptive-turbo-lte"])
def test_iterations_have_a_limit(name):
    with pytest.raises(ValueError, match="iterations must be a whole number from 1 to 1000"):
        zoo.load(name, iterations=10**9)


def test_a_long_job_is_cut_into_short_calls():
    parts = []
    threads.in_threads(lambda part: parts.append(part) or 0, 1000, 6144 * 1000, 16)
    assert parts == [slice(start, start + 16) for start in range(0, 1000, 16)]


def test_a_copied_code_keeps_its_unrolled_kernel():
    for code in (copy.deepcopy(Wifi(8)), pickle.loads(pickle.dumps(Wifi(8)))):
        assert code == Wifi(8)
        assert fused.is_worth_unrolling(code, torch.zeros(1, code.n))


def test_a_doubtful_block_is_decoded_twice_and_counted_so(monkeypatch):
    code, work, decode = LteTurbo(40), [], fused.decode
    monkeypatch.setattr(fused, "decode", lambda loop, *rest: work.append(loop.iterations) or decode(loop, *rest))
    result = zoo.load("adaptive-turbo-lte", feedback=True).decode(transmit(code, 1, -5.0)[1], code)
    assert result.iterations.item() == sum(work) == 12


@pytest.mark.parametrize(
    ("spec", "code"),
    [
        *((spec, LteTurbo(40)) for spec in ("log-map:normalize=true", "tinyturbo-lte", "cne-turbo-lte")),
        *((spec, Wifi(20)) for spec in ("viterbi:traceback=9", "adaptive-conv-wifi", "cne-conv-wifi")),
        *((spec, TurboPolar(64)) for spec in ("turbo-polar-nn", "turbo-polar-e2e")),
        ("sc", Polar(8, 16)),
    ],
    ids=str,
)
def test_float64_as_torchs_default_changes_nothing(spec, code):
    llr = transmit(code, 4, 0.0)[1]
    expected = load(spec)(llr, code)
    torch.set_default_dtype(torch.float64)
    try:
        found = load(spec)(llr, code)
    finally:
        torch.set_default_dtype(torch.float32)
    # The normalisation divides whole numbers, which torch does in its default type.
    torch.testing.assert_close(found, expected, atol=1e-4, rtol=0)


@pytest.mark.parametrize(("suffix", "kept"), [("nbi", 0), ("nbc", 100)])
def test_a_damaged_cache_is_compiled_again(suffix, kept, tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def fresh():
        def total(values):
            return values[0] + values[1]

        return kernel(total)

    assert fresh()(np.ones(2)) == 2
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(path.read_bytes()[:kept])
    assert fresh()(np.ones(2)) == 2
    mended = fresh()
    assert mended(np.ones(2)) == 2
    assert mended.stats.cache_hits


def test_a_full_disk_costs_only_the_cache(tmp_path, monkeypatch):
    def full(*args):
        raise OSError("No space left on device")

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(numba.core.caching.IndexDataCacheFile, "save", full)
    assert kernel(lambda values: values[0] + values[1])(np.ones(2)) == 2


@pytest.mark.slow
def test_torch_compile_may_be_the_first_call(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    script = """
import torch, zoo
for name, code in (("viterbi", zoo.codes.Wifi(40)), ("max-log-map", zoo.codes.LteTurbo(40))):
    decoder, llr = zoo.load(name), torch.randn(3, code.n)
    assert torch.equal(torch.compile(decoder, backend="eager")(llr, code), decoder(llr, code))
"""
    assert "Traceback" not in run("python", "-c", script).stderr


def test_an_edited_constant_of_an_integer_format_changes_the_key_of_the_kernel_cache(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "zoo/llr", tmp_path / "llr")
    monkeypatch.setattr(jit, "_PACKAGE", tmp_path)
    before, edited = jit._source_digest.__wrapped__(), tmp_path / "llr/int16.py"
    edited.write_text(edited.read_text().replace("1535", "50"))
    assert jit._source_digest.__wrapped__() != before
