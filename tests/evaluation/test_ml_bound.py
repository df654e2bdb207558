"""Counting the blocks whose decision is likelier than the word sent."""

import shlex
import shutil

import pytest
import torch

import zoo
from tests.support.helpers import ROOT, all_words
from zoo.cli import main
from zoo.codes import Bch, Crc, LteTurbo
from zoo.evaluation import Result
from zoo.evaluation.ml_bound import likelier_than_sent

CODE = Bch(15, 7)
RUN = {"ml_bound": True, "min_errors": 10**6, "max_blocks": 12_000}  # Two batches.


class Exhaustive(zoo.Decoder):
    """Maximum likelihood among the messages that pass the CRC, if there is one."""

    def features(self, code):
        return frozenset({"crc"})

    def decode_blocks(self, llr, code, request):
        messages = all_words(code.k)
        messages = messages if request.crc is None else messages[request.crc.check(messages)]
        return zoo.Decoded.single_pass(2 * messages[(llr.double() @ code.encode(messages).double().T).argmax(1)] - 1)


class Systematic(zoo.Decoder):
    def estimate(self, llr, code):
        return llr[:, : code.k]


@pytest.mark.parametrize("crc", [None, Crc(0b111)], ids=["alone", "crc"])
def test_the_count_is_tight_for_maximum_likelihood_and_below_its_errors_otherwise(crc):
    counts = zoo.evaluate({"ml": Exhaustive(), "weak": Systematic()}, CODE, 0.0, crc=crc, **RUN).points[0]
    assert counts["ml"].ml_errors == counts["ml"].block_errors
    assert 0 < counts["weak"].ml_errors < counts["ml"].block_errors < counts["weak"].block_errors


def test_ties_fillers_and_words_that_fail_the_crc_do_not_count():
    code = LteTurbo(40, fillers=2)
    decided, sent = torch.zeros(3, 40), torch.zeros(3, 40)
    decided[:2, 5] = 1
    llr = (2 * code.encode(decided) - 1) * torch.inf
    llr[1], decided[:, 0] = 0, 1
    assert likelier_than_sent(code, decided, sent, llr, None).tolist() == [True, False, False]
    assert not likelier_than_sent(code, decided, sent, llr, Crc(0b111)).any()


def test_it_is_counted_only_on_request_and_a_file_keeps_to_that(workdir):
    plain = zoo.evaluate(Systematic(), CODE, 0.0, out="r.json")
    assert all(counts.ml_errors is None for counts in plain.points[0].values())
    assert "ml_errors" not in (workdir / "r.json").read_text()
    with pytest.raises(ValueError, match="made with ml_bound False, not True"):
        zoo.evaluate(Systematic(), CODE, 0.0, out="r.json", ml_bound=True)


def test_a_stored_file_continues_to_the_counts_of_one_run(workdir, capsys):
    shutil.copy(ROOT / "tests/stored_results/ml-bound-v3.json", "r.json")
    stored = Result.load("r.json")
    assert stored.ml_bound and not stored.decoders["osd"].with_crc
    longer = shlex.split(stored.command().replace("--max-blocks 500", "--max-blocks 900"))[1:]
    main([*longer, "--out=r.json"])
    main([*longer, "--out=whole.json"])
    (counts,) = Result.load("r.json").points[0].values()
    assert [counts] == [*Result.load("whole.json").points[0].values()]
    assert counts.ml_errors > stored.points[0]["osd"].ml_errors > 0
    *_, heading, _, row = capsys.readouterr().out.splitlines()
    assert heading.endswith("ML errors")
    assert row.split()[-1] == str(counts.ml_errors)


def test_real_symbols_are_refused():
    with pytest.raises(ValueError, match="sends real symbols"):
        zoo.evaluate("productae", zoo.load("productae").code, 0.0, ml_bound=True)
