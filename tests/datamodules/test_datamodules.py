"""Training data."""

import itertools
import multiprocessing

import pytest
import torch
from lightning import Trainer

from datamodules import CodedDataModule, Link, MessageDataModule, MixedDataModule, Phase
from zoo.codes import LteTurbo
from zoo.evaluation.source import Source

CODES = ["LteTurbo:k=40,rate=1/3", LteTurbo(40, "1/2"), {"type": "LteTurbo", "k": 40, "rate": "2/3"}]


def data(**settings):
    return CodedDataModule(**{"codes": CODES, "ebn0_db": 1.0, "batch_size": 8} | settings)


def flat(batch):
    return torch.cat([group.llr.flatten() for group in batch])


def test_a_batch_depends_on_the_seed_the_rank_and_its_number_alone():
    batch = flat(data().train_batch(5, rank=1))
    torch.manual_seed(99)
    assert torch.equal(flat(data().train_batch(5, rank=1)), batch)
    for other in (data().train_batch(5, rank=0), data().train_batch(1, rank=5), data(seed=1).train_batch(5, rank=1)):
        assert (flat(other) != batch).all()


@pytest.mark.parametrize("workers", [0, 2])
def test_the_loader_continues_from_its_state_with_any_number_of_workers(workers):
    module = data(num_workers=workers)
    module.load_state_dict({"batches_used": 3})
    for number, batch in enumerate(itertools.islice(module.train_dataloader(), 5), 3):
        assert torch.equal(flat(batch), flat(data().train_batch(number)))


def test_each_code_gets_its_share_and_its_level():
    batch = data(offsets_db=[0, 1, 2.5], spread_db=(-0.5, 0.5), batch_size=3001).train_batch(0)
    assert [len(group.bits) for group in batch] == [1001, 1000, 1000]
    for group, level in zip(batch, [1, 2, 3.5], strict=True):
        assert (group.ebn0_db.min(), group.ebn0_db.max()) == pytest.approx((level - 0.5, level + 0.5), abs=0.02)
        mean = (group.llr * (2 * group.code.encode(group.bits) - 1)).mean()
        assert mean == pytest.approx(4 * float(group.code.rate) * 10 ** (level / 10), rel=0.02)


def test_training_validation_test_and_evaluation_never_share_messages():
    module = data(batch_size=192, eval_blocks=100)
    validation = list(module.val_dataloader())
    assert sum(len(batch[0].bits) for batch in validation) == 100
    batches = module.train_batch(0), validation[0], next(iter(module.test_dataloader()))
    messages = [
        *(batch[0].bits for batch in batches),
        Source(module.codes[0], module.channel, 0).draw(1.0, range(1))[0][:64].float(),
    ]
    assert len(torch.cat(messages).unique(dim=0)) == 256


def test_labels_tell_the_codes_apart():
    assert data().labels == ["1/3", "1/2", "2/3"]
    assert data(codes=["Wifi:k=8", "Wifi:k=16"]).labels == ["1/2 k8", "1/2 k16"]
    assert len(set(data(codes=["Wifi:k=8"] * 2).labels)) == 2


@pytest.mark.parametrize(
    "settings", [{"codes": []}, {"offsets_db": [0]}, {"spread_db": (1, 0)}, {"batch_size": 2}, {"seed": -1}], ids=str
)
def test_bad_settings_are_named(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        data(**settings)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: data(batch_size=10**9), "batch_size must be a whole number from 3 to"),
        (lambda: data(codes=["LteTurbo:k=6144"], batch_size=10**5), "batch of 1,844,400,000 values"),
        (lambda: data(shares=[1, 1, 10**9]), "shares must"),
        (lambda: data(num_workers=10**6), "num_workers must"),
        (lambda: data(eval_blocks=10**12), "eval_blocks must"),
        (lambda: data(ebn0_db=1e300), "ebn0_db must be from -100 to 100"),
        (lambda: Phase("joint", 2, (0, 1), steps=10**12), "steps must"),
        (lambda: Phase("joint", 2, (0, 1e3)), "ebn0_db must"),
        (lambda: MessageDataModule([Phase("joint", 2, (0, 1))], k=10**9), "the limit is"),
    ],
)
def test_sizes_beyond_the_limits_are_refused_before_anything_is_drawn(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_batches_do_not_depend_on_the_default_dtype():
    modules = data(spread_db=(0, 1)), MessageDataModule([Phase("joint", 2, (0, 1))])
    coded, messages = (module.train_batch(0) for module in modules)
    torch.set_default_dtype(torch.float64)
    try:
        torch.testing.assert_close(flat(modules[0].train_batch(0)), flat(coded), atol=0, rtol=0)
        torch.testing.assert_close(modules[1].train_batch(0).noise, messages.noise, atol=0, rtol=0)
    finally:
        torch.set_default_dtype(torch.float32)


@pytest.mark.slow
def test_a_spawned_worker_gives_the_same_batches_and_is_not_sent_the_trainer():
    module = data(num_workers=1)
    module.trainer = Trainer(logger=False)
    module.trainer.unpicklable = lambda: None
    loader = module.train_dataloader()
    loader.multiprocessing_context = multiprocessing.get_context("spawn")
    assert torch.equal(flat(next(iter(loader))), flat(data().train_batch(0)))


def test_codes_share_a_batch_in_proportion():
    codes = ["LteTurbo:k=40", "LteTurbo:k=48", "LteTurbo:k=56"]
    sizes = [
        [len(group.bits) for group in CodedDataModule(codes, 0, batch_size=size, shares=[1, 6, 1]).train_batch(0)]
        for size in (16, 3)
    ]
    assert sizes == [[2, 12, 2], [1, 1, 1]]


def test_a_name_stands_for_the_links_of_a_mix():
    module = MixedDataModule(["mimo-estimated", Link("Awgn")], 3, codes=CODES, ebn0_db=1.0)
    assert [link.channel for link in module.links] == ["MimoOfdm:demapper=distance", "MimoOfdm", "Awgn"]
    assert module.describe()["links_per_batch"] == 3


@pytest.mark.parametrize("settings", [{"quantized": 7}, {"erased": -0.1}, {"links": ["nothing"]}], ids=str)
def test_a_bad_mix_is_refused(settings):
    with pytest.raises(ValueError, match=r"must be (from 0 to 1|one of 'noise')"):
        MixedDataModule(**{"links": [Link("Awgn")], "codes": CODES, "ebn0_db": 1.0} | settings)
