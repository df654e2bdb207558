"""The CPU's kernels for the layers of small networks and for attention, against torch."""

import pytest
import torch
from torch import nn
from torch.nn import functional

import zoo
from tests.support.helpers import transmit
from zoo.backends import ops
from zoo.backends.cpu import fused_layers
from zoo.codes import LteTurbo, NrLdpc, Wifi
from zoo.models.autoencoder.layers import Cnn, Dense


@pytest.fixture
def in_torch(monkeypatch):
    """Collect the layers that could not be traced."""
    refused, planned = [], fused_layers._planned

    def recorded(layers, *arguments):
        plan = planned(layers, *arguments)
        refused.extend([layers] if plan.trace is None else [])
        return plan

    monkeypatch.setattr(fused_layers, "_planned", recorded)
    return refused


def by_reference(function, *arguments):
    with zoo.use_backend("reference"):
        return function(*arguments)


FUNCTIONS = {
    "arithmetic": lambda x, y: torch.addcmul(2 - x, x * y, -y) + 3 / (1 + y.square()) - x / 7,
    "limits": lambda x, y: x.clamp(-1, 2) + y.clamp(min=0).sqrt() + x.sign() * y.abs().clamp(max=1).pow(8),
    "masks": lambda x, y: torch.where((x > y) | (x == 0), x, y).masked_fill(y >= 1, 5),
    "logarithms": lambda x, y: (x.abs() + 1e-6).log() + y.abs().log1p() + x.clamp(max=9).exp(),
    "gates": lambda x, y: torch.stack([x.tanh(), x.sigmoid(), functional.softplus(x)], -1),
    "activations": lambda x, y: (functional.silu(x), functional.elu(x), functional.gelu(x)),
    "moves": lambda x, y: torch.cat([x.flip(2), y.expand_as(x)[..., 1:]], -1).unflatten(2, (1, -1)).sum(-1),
    "whole blocks": lambda x, y: (x - x.mean(1, keepdim=True)) / (1 + x.abs().amax(1, keepdim=True)) + y,
}


@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.parametrize("shapes", [((1, 1), (1, 1)), ((5, 13), (1, 13)), ((2, 421), (2, 1))], ids=str)
def test_each_function_agrees_with_torch(name, shapes, in_torch):
    x, y = (torch.randn(*shape, 6)[..., ::2] ** 3 for shape in shapes)
    x[0, 0] = torch.tensor([0, 100, -100])
    torch.testing.assert_close(ops.fused_layers(FUNCTIONS[name], x, y), FUNCTIONS[name](x, y), rtol=1e-5, atol=1e-5)
    assert not in_torch


@pytest.mark.parametrize("circular", [False, True])
@pytest.mark.parametrize(("positions", "width"), [(2, 1), (41, 7), (200, 12)])
def test_convolutions_agree_with_torch_and_a_block_alone_with_its_batch(circular, positions, width, in_torch):
    network, values = Cnn(3, 2, width, 3, circular).requires_grad_(False), torch.randn(4, positions, 3)
    torch.testing.assert_close(network(values), by_reference(network, values))
    assert torch.equal(network(values[2:3]), network(values)[2:3])
    assert not in_torch


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("adaptive-turbo-lte", LteTurbo(120, "1/2")),
        ("adaptive-conv-wifi", Wifi(301, "3/4")),
        ("adaptive-ldpc-nr", NrLdpc(100, 203)),
        ("cne-turbo-lte", LteTurbo(40)),
        *((name, None) for name in ("turboae-serial", "productae")),
        *((f"{name}-bch-63-45", None) for name in ("crossmpt", "ecct", "syndrome-mlp")),
    ],
    ids=str,
)
def test_a_shipped_network_is_compiled_and_decodes_as_torch_does(name, code, in_torch, monkeypatch):
    model = zoo.load(name)
    llr = transmit(code := code or model.code, 6, 1.5)[1]
    found = model(llr, code)
    assert not in_torch
    monkeypatch.setattr(ops, "_may_compile", lambda _: False)
    expected = model(llr, code)
    torch.testing.assert_close(found, expected, rtol=1e-3, atol=1e-3)
    assert not torch.equal(found, expected)  # A kernel rounds in its own way.


def test_changes_to_a_network_take_effect_at_once():
    network, values = Dense(3, 2, 8, 2).requires_grad_(False), torch.randn(2, 5, 3)
    changes = [
        lambda: network.out.weight.data.mul_(2),
        lambda: setattr(network.out, "bias", nn.Parameter(torch.ones(2), requires_grad=False)),
        lambda: network.layers.append(nn.Linear(8, 8).requires_grad_(False)),
        lambda: setattr(network.layers[2], "weight", network.layers[1].weight),
        lambda: setattr(network.layers[2], "weight", nn.Parameter(torch.randn(8, 8), requires_grad=False)),
        lambda: setattr(network, "out", nn.Linear(8, 2, bias=False).requires_grad_(False)),
        lambda: network.out.register_forward_hook(lambda _, inputs, output: output + 1),
    ]
    for change in changes:
        before = network(values)
        change()
        assert not torch.allclose(network(values), before)
        torch.testing.assert_close(network(values), by_reference(network, values))


class Backwards(nn.Module):
    def forward(self, values):
        return values.flip(1)


@pytest.mark.parametrize("part", [Backwards(), nn.Softmax(1), nn.GELU("tanh")], ids=str)
def test_a_part_without_an_instruction_runs_in_torch(part):
    network, values = nn.Sequential(nn.Linear(3, 4), part).requires_grad_(False), torch.randn(2, 5, 3)
    assert torch.equal(ops.fused_layers(network, values), network(values))


def test_gradients_flow_and_bad_input_gets_torchs_error():
    network, values = Dense(3, 2, 8, 2), torch.randn(2, 5, 3)
    assert network(values).requires_grad
    assert network.requires_grad_(False)(values.clone().requires_grad_()).requires_grad
    with pytest.raises(RuntimeError, match="cannot be multiplied"):
        network(values[..., :2])
    with pytest.raises(RuntimeError, match="must match"):
        ops.fused_layers(FUNCTIONS["arithmetic"], values, values[:, :4])


@pytest.mark.parametrize("network", [Dense(3, 2, 8, 2), Cnn(3, 2, 8, 2, circular=True)], ids=lambda x: type(x).__name__)
def test_a_broken_weight_shows(network):
    network.requires_grad_(False).layers[0].bias[0] = torch.nan
    assert network(torch.randn(2, 5, 3)).isnan().all()


@pytest.mark.parametrize(("queries", "keys", "heads", "width"), [(1, 1, 1, 1), (18, 63, 4, 64), (81, 5, 3, 15)])
def test_attention_agrees_with_torch(queries, keys, heads, width):
    query, key, value = (2 * torch.randn(3, tokens, width) for tokens in (queries, keys, keys))
    mask = -1e4 * (torch.rand(queries, keys) < 0.6)
    mask[:, 0] = 0
    arguments = query, key, value, mask, heads
    torch.testing.assert_close(ops.attention(*arguments), by_reference(ops.attention, *arguments), rtol=0, atol=2e-5)
