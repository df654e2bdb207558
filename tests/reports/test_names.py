"""A name stays text wherever it is shown."""

import ast
from pathlib import Path

import pytest
from markdown_it import MarkdownIt

from tests.support.commands import refusal
from zoo.cli import main
from zoo.core.text import printable
from zoo.models import TinyTurbo

NAMES = ['a"+str(print("RAN"))+"', "x$_$y", "```", "<img src=x> *b* [c](d) _e_", "a\tb\nc\x1b[2J", "caf\udce9\\", "_ü"]


pytestmark = pytest.mark.usefixtures("workdir")


@pytest.mark.parametrize("name", NAMES, ids=ascii)
def test_a_name_stays_text_in_cards_plots_and_the_terminal(name, capsys):
    TinyTurbo().save_pretrained(name)
    main(["eval", f"./{name}", "--code=LteTurbo:k=40", "--ebn0-db=0", "--max-blocks=9", f"--out={name}.json"])
    main(["card", name, "--add", f"{name}.json"])
    main(["info", f"./{name}"])
    lines = capsys.readouterr().out.split("\n")
    assert all(map(str.isprintable, lines))
    assert sum(printable(name) in line for line in lines) == 3

    body = Path(name, "README.md").read_text().partition("-->")[2]
    tokens = MarkdownIt().enable("table").parse(body)
    texts = [[(part.type, part.content) for part in token.children] for token in tokens if token.children]
    assert texts.count([("text", printable(name))]) == 2, "the titles of the card and of the section"
    assert [("text", printable(f"./{name}"))] in texts, "the decoder's label"
    command, usage = (token.content for token in tokens if token.type == "fence")
    assert ast.literal_eval(ast.parse(usage).body[1].value.args[0]) == f"./{name}"
    assert command.startswith("zoo eval") and command.count("\n") == 1


def test_an_error_shows_no_escape_character(capsys):
    assert refusal(["info", "./\x1b[2J"], capsys).isprintable()
