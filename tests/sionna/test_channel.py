"""A Sionna link follows the zoo's seed, and leaves its user's random streams alone."""

import sys

import numpy as np
import pytest
import torch
from scipy import stats
from sionna import phy

import zoo
from tests.support.helpers import run
from zoo.channels import Channel, Quantized
from zoo.evaluation import Result

CODE = zoo.codes.Wifi(58)


class Qpsk(phy.Block):
    def __init__(self, loss=1.0):
        super().__init__()
        self.loss, self.awgn = loss, phy.channel.AWGN()
        self.mapper, self.demapper = phy.mapping.Mapper("qam", 2), phy.mapping.Demapper("app", "qam", 2)

    def call(self, bits, ebn0_db, rate):
        no = self.loss * phy.utils.ebnodb2no(ebn0_db, 2, rate)
        return self.demapper(self.awgn(self.mapper(bits), no), no[..., None])


def draws():
    config = phy.config
    own = torch.rand(1, generator=config.torch_rng()).item()
    return [own, torch.rand(1).item(), config.np_rng.random(), config.py_rng.random()]


def from_every_stream(bits, ebn0_db, rate):
    return torch.tensor([draws() for _ in bits])


def test_each_block_has_its_own_level_and_the_sign_is_the_zoos():
    bits, levels = torch.randint(2, (2, 40_000)), torch.tensor([0.0, 5.0])
    wrong = (zoo.sionna.Channel(Qpsk())(bits, ebn0_db=levels, rate="1/2") > 0) != bits
    assert wrong.float().mean(1).tolist() == pytest.approx(stats.norm.sf(np.sqrt([1, 10**0.5])), rel=0.08)


def test_one_level_arrives_as_one_value():
    channel = zoo.sionna.Channel(lambda bits, ebn0_db, rate: bits * ebn0_db.item() * rate)
    assert channel(torch.ones(3, 2), ebn0_db=4, rate="1/2").unique().tolist() == [2]


def test_every_stream_follows_the_generator_and_is_put_back():
    def sent(seed):
        generator = torch.Generator().manual_seed(seed)
        return zoo.sionna.Channel(from_every_stream)(torch.ones(4), ebn0_db=0, rate=1, generator=generator)

    phy.config.seed = 7
    expected = draws()
    phy.config.seed = 7
    first, encoder = sent(0), phy.fec.ldpc.LDPC5GEncoder(20, 40)
    zoo.sionna.decoder("min-sum", encoder)
    assert draws() == expected and phy.config.seed == 7
    assert torch.equal(sent(0), first) and (sent(1) != first).all() and len(first.unique()) == 4


@pytest.mark.slow
def test_sionna_and_dask_are_imported_late_and_torchs_seed_survives():
    script = """
import sys, torch, zoo, zoo.cli.simulate
zoo.sionna, zoo.evaluate("viterbi", "Wifi:k=8", 0)
assert not {"sionna", "distributed", "dask", "cloudpickle"} & sys.modules.keys()
state = torch.get_rng_state()
zoo.sionna.Channel(lambda bits, *_: bits)([1], ebn0_db=0, rate=1, generator=torch.Generator())
assert "sionna.phy" in sys.modules and torch.equal(state, torch.get_rng_state())
"""
    run("python", "-c", script)


def test_a_run_continues_on_any_number_of_threads_and_only_with_the_same_link(workdir):
    def evaluate(link, blocks, **options):
        return zoo.evaluate("viterbi", CODE, 2, zoo.sionna.Channel(link), min_errors=9999, max_blocks=blocks, **options)

    evaluate(used := Qpsk(), 100, out="r.json")
    torch.set_num_threads(3)
    try:
        evaluate(used, 20_000, out="r.json")
    finally:
        torch.set_num_threads(1)
    assert Result.load("r.json") == evaluate(Qpsk(), 20_000)
    with pytest.raises(ValueError, match=r"was made with channel SionnaLink\(link='Qpsk-"):
        evaluate(Qpsk(loss=2.0), 100, out="r.json")


def test_text_names_a_link_in_an_imported_module_alone(workdir, monkeypatch):
    channel = Channel.of(f"SionnaLink:link={__name__}.from_every_stream")
    assert channel(torch.ones(4), ebn0_db=0, rate=1).shape == (4,)
    (workdir / "unseen.py").write_text("link = print")
    monkeypatch.syspath_prepend(workdir)
    with pytest.raises(ValueError, match=r"no link unseen\.link.* import that module first"):
        Channel.of("SionnaLink:link=unseen.link")([1], ebn0_db=0, rate=1)
    assert "unseen" not in sys.modules


@pytest.mark.parametrize(
    ("link", "message"),
    [
        (Qpsk, "must be a function or a block"),
        (lambda bits, *_: bits[:, None], "must return LLRs of shape"),
        (lambda bits, *_: bits + 0j, "demap the symbols"),
        (lambda bits, *_: np.random.default_rng().normal(size=bits.shape), "gave different noise"),
    ],
)
def test_a_faulty_link_is_named_even_inside_another_channel(link, message):
    with pytest.raises(ValueError, match=message):
        zoo.evaluate("viterbi", CODE, 0, Quantized(zoo.sionna.Channel(link)))
