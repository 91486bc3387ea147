"""The examples in the README and the docs."""

import inspect
import re

import click
import pytest

import rumorjax as rj
from rumorjax.cli import main
from tests.examples import BLOCK, ROOT, not_printed, run_examples

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pytest.mark.slow
@pytest.mark.alone
@each_page
def test_the_examples_run(page, tmp_path):
    outcome = run_examples(page, tmp_path)
    assert outcome.returncode == 0, outcome.stderr
    assert not_printed(page, outcome) == [], outcome.stdout


def test_a_number_that_the_example_does_not_print_is_caught(tmp_path):
    example = "```python\nprint(3 * 7)\n```\n"
    shown = "".join(f"<!-- printed -->\n```text\n{number}\n```\n" for number in (21, 1, 22))
    (page := tmp_path / "page.md").write_text(example + shown)
    assert not_printed(page, run_examples(page, tmp_path)) == ["1\n", "22\n"]


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("```python\nx = 0\n```\n\n```python\n1 / x\n```\n", "ZeroDivisionError"),
        ("```sh\nls\nrumorjax nonsense | cat\n```\n", "No such command"),
        ("<!-- not run -->\n```python\n1 / 0\n```\n```python\nx\n```\n", "NameError"),
    ],
)
def test_a_broken_example_is_caught(tmp_path, text, error):
    (page := tmp_path / "page.md").write_text(text)
    outcome = run_examples(page, tmp_path)
    assert outcome.returncode
    assert error in outcome.stderr


@each_page
def test_links_lead_to_files_of_the_project(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    targets = re.findall(r"\]\((?!https?:)([^)#\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def public_names():
    """Each public object that is not a module, by its name below `rj`."""
    for name in rj.__all__:
        if inspect.ismodule(found := getattr(rj, name)):
            yield from ((f"{name}.{inner}", getattr(found, inner)) for inner in found.__all__)
        else:
            yield name, found


def test_the_api_reference_has_words_for_everything_public():
    text = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    public = dict(public_names())
    modules = {f"rumorjax.{name}".rpartition(".")[0] for name in public}
    assert set(re.findall(r"automodule:: (\S+)", text)) == modules
    # A dataclass without a docstring gets its signature for one.
    without = [n for n, x in public.items() if not x.__doc__ or re.match(r"\w\w+\(", x.__doc__)]
    assert without == []


def test_the_command_reference_gives_the_defaults_that_apply():
    """The site shows an option's own default, and knows nothing of a command's `default_map`."""
    assert not any("default_map" in x.context_settings for x in main.commands.values())
    options = {option.name: option for option in main.commands["rank"].params}
    assert options["method"].default == "monte-carlo" and "100" not in options["runs"].help


def test_the_command_reference_has_words_for_every_option():
    without = [
        (name, option.name)
        for name, command in main.commands.items()
        for option in command.params
        if isinstance(option, click.Option) and not option.help
    ]
    assert without == []
