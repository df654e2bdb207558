"""ONNX graphs and fixed-point tables."""

import json

import numpy as np
import pytest
import torch

import zoo
from tests.support.helpers import transmit
from zoo.cli import main
from zoo.codes import LteTurbo, Wifi
from zoo.export.graphs import open_graph
from zoo.models import TurboAe

pytestmark = pytest.mark.usefixtures("workdir")


@pytest.mark.parametrize(("name", "code"), [("cne-turbo-lte", LteTurbo(88, "3/4")), ("cne-conv-wifi", Wifi(77, "5/6"))])
def test_a_cne_graph_gives_the_same_logits_at_another_batch_length_and_scale(name, code):
    main(["export", name, "--out=out", "--blocks=16"])
    llr = 300 * transmit(code, 3, 4.0)[1]
    llr[0, :7], llr[2] = torch.inf * llr[0, :7].sign(), 0
    inputs = {"llr": code.combine(llr).numpy(), "mask": code.mask.float().numpy()}
    inputs |= {"interleaver": code.interleaver.numpy()} if isinstance(code, LteTurbo) else {}
    (logits,) = open_graph("out/decoder.onnx").run(None, inputs)
    # The Wi-Fi model keeps path metrics in the linear range of tanh and amplifies them, and with them the rounding
    # of ONNX Runtime's own tanh and sigmoid.
    tolerance = {"atol": 0.05, "rtol": 0.01} if isinstance(code, Wifi) else {"atol": 1e-3, "rtol": 1e-4}
    np.testing.assert_allclose(logits, zoo.load(name)(llr, code), **tolerance)


@pytest.mark.parametrize("name", ["turboae-mingru", "turboae-cnn", "turboae-gru", "turboae-serial", "productae"])
def test_an_autoencoders_graphs_work_as_a_pair(name):
    main(["export", name if name == "productae" else f"{name}:iterations=2", "--out=out", "--blocks=16"])
    encoder, decoder = open_graph("out/encoder.onnx"), open_graph("out/decoder.onnx")
    for k in [64] if name == "productae" else [64, 101]:
        bits, order = (
            torch.randint(2, (3, k)).float().numpy(),
            {} if k == 64 else {"interleaver": torch.randperm(k).numpy()},
        )
        (symbols,) = encoder.run(None, {"bits": bits, **order})
        (logits,) = decoder.run(None, {"llr": 20 * symbols, **order})
        assert ((logits > 0) != bits).mean() == 0


def test_retries_are_not_dropped_in_silence(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["export", "turboae-serial:retries=4", "--out=out"])
    assert "the option retries=0" in capsys.readouterr().err


def test_a_graph_at_another_length_is_the_network_at_that_length():
    short, long = (TurboAe(k, width=4, depth=2, iterations=1, circular=True).eval() for k in (16, 300))
    long.load_state_dict(short.state_dict() | {"encoder.interleaver": long.encoder.interleaver})
    short.save_pretrained("short")
    main(["export", "./short", "--out=out", "--blocks=16"])
    bits = long.code.random_bits(2)
    (symbols,) = open_graph("out/encoder.onnx").run(
        None, {"bits": bits.numpy(), "interleaver": long.encoder.interleaver.numpy()}
    )
    np.testing.assert_allclose(symbols, long.code.encode(bits), atol=1e-4)


@pytest.mark.parametrize("name", ["tinyturbo-lte", "turbonet-lte-40", "turbo-polar-nn", "neural-min-sum-nr"])
def test_a_table_holds_the_rule_to_half_a_step(name, workdir, capsys):
    main(["export", name, "--out=out", *["--blocks=500"] * ("min-sum" in name)])
    table, model = json.loads((workdir / "out/table.json").read_text()), zoo.load(name)
    words, step = torch.tensor(table["words"]), 2.0 ** -table["fraction_bits"]
    if table["rule"] == "lookup":
        exact = model.scaled(torch.arange(-128, 128) * step)
    else:
        exact = torch.nn.utils.parameters_to_vector(model.parameters()).reshape(words.shape)
    assert words.abs().max() <= 127
    assert (words * step - exact).abs().max() <= step / 2 + 1e-5
    assert "original" in capsys.readouterr().out


def test_an_export_that_costs_errors_is_not_written(workdir, capsys):
    with pytest.raises(SystemExit, match="1"):
        main(["export", "turbo-polar-nn", "--out=out", "--bits=2"])
    assert "more errors than the original" in capsys.readouterr().err
    assert not (workdir / "out").exists()


@pytest.mark.parametrize("name", ["viterbi", "turbo-polar-e2e"])
def test_a_model_without_an_export_says_so(name, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["export", name, "--out=out"])
    assert f"{name} has no export" in capsys.readouterr().err
