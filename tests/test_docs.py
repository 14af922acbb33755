"""The manual stays true: its examples run, its links lead somewhere, and it names all that a user can write."""

import re
import shlex
import textwrap
import tomllib
from pathlib import Path
from typing import get_args
from urllib.parse import unquote

import pytest
import typer
from pydantic import BaseModel

import dikerisk
from dikerisk.cli import app
from dikerisk.study.catalogue import LAYERS, SERIES, TABLES
from dikerisk.study.settings import Settings

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)
COMMANDS = typer.main.get_command(app).commands


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(*languages):
    """Each block of code, with its page and its number there."""
    for page in PAGES:
        found = [textwrap.dedent(code) for language, code in FENCE.findall(text_of(page)) if language in languages]
        yield from ((f"{page.name}-{number}", code) for number, code in enumerate(found, start=1))


def each(cases):
    return pytest.mark.parametrize("code", [pytest.param(code, id=place) for place, code in cases])


def command_lines():
    for place, code in blocks("sh", "bash", "shell", "console"):
        for line in re.findall(r"(?:^(?:\$ )?|&& |/bin/)dikerisk ([^&|>\n]*)", code.replace("\\\n", ""), re.MULTILINE):
            yield place, line


def words_in_code(*pages):
    texts = [text_of(page) for page in pages]
    spans = [span for text in texts for span in re.findall(r"`([^`]+)`", FENCE.sub("", text))]
    listings = [code for text in texts for language, code in FENCE.findall(text) if language == "toml"]
    return set(re.findall(r"[\w-]+", " ".join(spans + listings)))


def keys_of(annotation):
    """All keys of a part of the settings, and the words that they choose from."""
    if isinstance(annotation, str):
        return set(re.findall(r"[\w-]+", annotation))
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        fields = annotation.model_fields
        return set(fields).union(*(keys_of(field.annotation) for field in fields.values()))
    return set().union(*map(keys_of, get_args(annotation)))


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", text_of(page)), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each(blocks("python"))
def test_python_runs_in_an_empty_folder(code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(compile(code, "<example>", "exec"), {"__name__": "__main__"})


@each(blocks("toml"))
def test_toml_is_part_of_a_valid_study(code):
    given = tomllib.loads(code)
    if isinstance(given.get("inflows"), dict):
        # A part such as [inflows.peak], shown without the [[inflows]] that it belongs to.
        given["inflows"] = [{"river": "any", "wave": "any.csv"} | given["inflows"]]
    assert Settings.model_validate(given).model_fields_set == set(given)


@each(command_lines())
def test_commands_parse(code):
    name, *arguments = shlex.split(code, comments=True)
    if name in ("--version", "--help"):
        return
    assert name in COMMANDS
    COMMANDS[name].make_context(name, arguments)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    broken = []
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)", FENCE.sub("", text_of(page))):
        file, _, anchor = unquote(link).partition("#")
        target = page.parent / file if file else page
        if not target.exists() or (anchor and anchor not in anchors_of(target)):
            broken.append(link)
    assert not broken


def test_every_key_and_choice_of_a_study_is_named():
    keys = keys_of(Settings)
    assert {"tide_period", "no-cascade", "trigger"} <= keys
    assert not keys - words_in_code(*PAGES[1:])


def test_every_field_is_in_the_study_format():
    groups = [*(fields for _, fields in LAYERS.values()), *TABLES.values()]
    names = {*LAYERS, *TABLES, *(field.name for fields in groups for field in fields)}
    assert not names - words_in_code("docs/study-format.md")
    assert not {field.name for fields in SERIES.values() for field in fields} - words_in_code(*PAGES[1:])


def test_every_command_option_and_public_name_is_in_the_reference():
    parameters = [parameter for command in COMMANDS.values() for parameter in command.params]
    options = {option for parameter in parameters for option in parameter.opts if option.startswith("--")}
    members = {name for name in vars(dikerisk.Result) if not name.startswith("_")}
    assert not {*COMMANDS, *options, *dikerisk.__all__, *members} - words_in_code("docs/commands.md")
