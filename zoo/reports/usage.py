"""The example on the card of a user's own model."""

from pathlib import Path

from zoo.codes import LearnedCode, Linear
from zoo.core.model import Model
from zoo.core.text import printable
from zoo.decoders.base import Decoder
from zoo.store.examples import example_codes


def load_call(source: str) -> str:
    """Return the Python that loads a folder or a repository, whatever characters its name has."""
    return f"zoo.load({_quoted(source)})"


def local_source(folder: Path) -> str:
    """Name a folder from the working directory if it lies below that, and otherwise from its parent."""
    folder, here = folder.resolve(), Path.cwd().resolve()
    return f"./{folder.relative_to(here).as_posix() if here in folder.parents else folder.name}"


def own_module(model: Model) -> str | None:
    """Return the module that must be imported before the model can be loaded, if there is one."""
    module = type(model).__module__
    return module if module != "__main__" and module.partition(".")[0] != "zoo" else None


def example(model: Model, source: str) -> str:
    """Return a program that decodes a few blocks of a code that the model takes, if one is known."""
    lines = [f"import {module}  # It registers the architecture."] if (module := own_module(model)) else []
    lines += ["import zoo", ""]
    if not isinstance(decoder := model, Decoder):
        return "\n".join([*lines, f"model = {load_call(source)}"])
    lines.append(f"decoder = {load_call(source)}")
    if isinstance(getattr(decoder, "code", None), LearnedCode | Linear):
        lines.append("code = decoder.code")
    elif (code := next((x for x in example_codes(decoder) if type(x).__module__.startswith("zoo.")), None)) is not None:
        lines.append(f"code = zoo.codes.Code.of({_quoted(code.to_spec())})")
    else:
        return "\n".join([*lines, "# logits = decoder(llr, code), with your own code"])
    lines += ["bits = code.random_bits(10)", "llr = zoo.channels.Awgn().send(code, bits, ebn0_db=4.0)"]
    return "\n".join([*lines, "print(((decoder(llr, code) > 0) != bits).float().mean())  # The bit error rate."])


def _quoted(text: str) -> str:
    return '"' + printable(text.replace("\\", "\\\\").replace('"', '\\"')) + '"'
