"""Tracing a model's functions into ONNX graphs, and running them."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn

from zoo.algorithms.exporting import GraphExport, OnnxExport
from zoo.codes import Code
from zoo.core.extras import require
from zoo.core.model import Model
from zoo.decoders.base import Decoder

DECODER, ENCODER, MODEL = "decoder.onnx", "encoder.onnx", "model.onnx"
_AXES = {"llr": {0: "batch", 1: "n"}, "mask": {0: "n"}, "interleaver": {0: "k"}}
_AXES |= {"bits": {0: "batch", 1: "k"}, "symbols": _AXES["llr"], "logits": {0: "batch", 1: "k"}}


def write_graphs(model: Model, export: OnnxExport, folder: Path) -> Decoder:
    """Write the graphs of the model's export, and return a decoder that runs them."""
    for module in ("onnx", "onnxruntime"):
        require(module, "onnx")
    code, optional = export.traced, export.optional or {}
    inputs = export.inputs(torch.ones(2, code.n), code)
    _trace(_Graph(model, export.decode), inputs, optional, ["logits"], folder / DECODER)
    if export.encode is not None:
        _trace(_Graph(model, export.encode), {"bits": torch.ones(2, code.k)}, optional, ["symbols"], folder / ENCODER)
        bits = code.random_bits(50, torch.Generator().manual_seed(0))
        (symbols,) = open_graph(folder / ENCODER).run(None, {"bits": bits.numpy()})
        if (error := (code.encode(bits) - torch.from_numpy(symbols)).abs().max()) > 1e-3:
            raise ValueError(f"the exported encoder's symbols are off by {error:.2g}, so nothing was written")
    return _OnnxDecoder(export.inputs, folder / DECODER)


def write_graph(model: Model, export: GraphExport, folder: Path) -> None:
    """Write the graph of a model that is no decoder, and check it in a batch of another size."""
    axes = {name: {0: "batch"} | (export.open_axes or {}).get(name, {}) for name in (*export.inputs, "output")}
    trace_function(model, export.function, export.inputs, ["output"], folder / MODEL, axes)
    doubled = {name: torch.cat([values, values]) for name, values in export.inputs.items()}
    (found,) = open_graph(folder / MODEL).run(None, {name: values.numpy() for name, values in doubled.items()})
    if not torch.allclose(torch.from_numpy(found), export.function(*doubled.values()), rtol=1e-3, atol=1e-3):
        raise ValueError("the exported graph does not give what the model does, so nothing was written")


def trace_function(
    model: Model, function: Callable[..., Any], inputs: dict[str, Tensor], outputs: list[str], path: Path, axes: Any
) -> None:
    """Write the graph of one of a model's functions. ``axes`` names those that may have any length, by tensor."""
    _trace(_Graph(model, function), inputs, {}, outputs, path, axes)


def open_graph(path: Path) -> Any:
    """Return an ONNX Runtime session on as many threads as torch uses."""
    runtime = require("onnxruntime", "onnx")
    options = runtime.SessionOptions()
    options.intra_op_num_threads, options.log_severity_level = torch.get_num_threads(), 3
    return runtime.InferenceSession(path, options, providers=["CPUExecutionProvider"])


class _OnnxDecoder(Decoder):
    def __init__(self, inputs: Callable[[Tensor, Code], dict[str, Tensor]], path: Path) -> None:
        super().__init__()
        self._inputs, self._session = inputs, open_graph(path)

    def estimate(self, llr: Tensor, code: Code) -> Tensor:
        arrays = {name: values.numpy() for name, values in self._inputs(llr, code).items()}
        return torch.from_numpy(self._session.run(None, arrays)[0])


class _Graph(nn.Module):
    """One function of a model, as the module that the exporter needs. It holds the model for its weights."""

    def __init__(self, model: Model, function: Callable[..., Tensor]) -> None:
        super().__init__()
        self.model, self.function = model, function

    def forward(self, *inputs: Tensor) -> Tensor:
        return self.function(*inputs)


def _trace(
    graph: _Graph,
    required: dict[str, Tensor],
    optional: dict[str, Tensor],
    outputs: list[str],
    path: Path,
    axes: Any = None,
) -> None:
    """Write a graph with an open batch size. By default its length is open too, if an input can tell it."""
    onnx, inputs = require("onnx", "onnx"), required | optional
    axes = axes or {name: _AXES[name] if len(inputs) > 1 else {0: "batch"} for name in (*inputs, *outputs)}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        # The newer exporter silently fixes the length of an LSTM.
        names: dict[str, Any] = {"input_names": list(inputs), "output_names": outputs, "dynamic_axes": axes}
        torch.onnx.export(graph.eval(), tuple(inputs.values()), path, dynamo=False, opset_version=17, **names)
    written = onnx.load(path)
    written.graph.initializer.extend(onnx.numpy_helper.from_array(x.numpy(), name) for name, x in optional.items())
    onnx.save(written, path)
