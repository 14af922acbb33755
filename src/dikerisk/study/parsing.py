"""From the text of study.toml, or from keywords, to settings, with every fault put in plain words."""

import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from dikerisk.problems import Problems, suggestion
from dikerisk.study.settings import Settings

FORMAT = 1
Place = tuple[str | int, ...]

# Comments and every kind of string, so that nothing inside one is taken for something else.
_TOKEN = re.compile(
    r"""#.*|"{3}[\s\S]*?"{3}|'{3}[\s\S]*?'{3}|'[^'\n]*'|(?:\b(\w+)[ \t]*=[ \t]*)?"((?:\\.|[^"\\\n])*)"|\xa0"""
)
_PROSE_KEYS = ("name", "description", "attribution", "id", "currency")
_WANTED = {
    "float": "a number, without quotes and with a decimal point",
    "finite": "a finite number",
    "int": "a whole number",
    "string": "text in quotes",
    "bool": "true or false",
    "list": "a list in square brackets; a section that can be repeated has a header in double brackets, [[...]]",
    "tuple": "a list in square brackets",
    "dict": "a table such as { key = value }",
    "model": "a section of keys, under a header in single brackets or as { key = value }",
}
_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}


def parse_toml(text: str, label: str, problems: Problems) -> dict[str, Any] | None:
    try:
        return tomllib.loads(_TOKEN.sub(_as_meant, text))
    except (ValueError, RecursionError) as error:
        found = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", str(error))
        line = text.split("\n")[int(found[2]) - 1].strip() if found else ""
        cause = f"`{line[:80]}` is not valid TOML ({found[1]})" if found else f"this is not valid TOML ({error})"
        problems.refuse(label, f"line {found[2]}" if found else "", f"{cause}. {_toml_remedy(line, str(error))}")
        return None


def _as_meant(token: re.Match[str]) -> str:
    r"""In "data\ratings.csv", TOML would see a carriage return where a Windows user means a folder."""
    if token[0] == "\xa0":
        return " "
    key, content = token[1], token[2]
    if content is None or key in _PROSE_KEYS or not re.search(r"\.\w{2,8}$", content):
        return token[0]
    return re.sub(r'\\(\\|"|u[0-9a-fA-F]{4})?', lambda found: found[0] if found[1] else "\\\\", token[0])


def _toml_remedy(line: str, error: str) -> str:
    if re.search("[“”‘’„]", line):
        return 'Use straight quotes (").'
    if "overwrite" in error or "twice" in error or "Duplicate" in error:
        return "Give each key and each section once."
    if re.search(r"=\s*-?\d+,\d", line):
        return "Write numbers with a decimal point and without groups of thousands."
    if "\\" in line:
        return "Put text with a backslash in single quotes."
    return "Write key = value, with text in quotes, and close every bracket."


def make_settings(given: Mapping[str, Any], label: str, problems: Problems) -> Settings | None:
    """The settings. Parts that are refused are left out, so that the files of the rest can still be checked."""
    version = given.get("format", FORMAT)
    if str(version).replace(".", "", 1).isdecimal() and float(str(version)) > FORMAT:
        problems.refuse(label, "format", f"this version reads format {FORMAT}, not {version}. Upgrade dikerisk.")
        return None
    rest, reported = _plain_copy(given), False
    if version == str(FORMAT):
        rest["format"] = FORMAT
    while True:
        try:
            return Settings.model_validate(rest)
        except ValidationError as error:
            if not reported:
                explain(error, rest, label, problems)
            reported = True
            places = {_place(fault["loc"], rest) for fault in error.errors()}
        if () in places:
            return None
        for place in sorted(places, key=lambda place: [(isinstance(key, int), key) for key in place], reverse=True):
            del _at(rest, place[:-1])[place[-1]]


def _plain_copy(given: Any) -> Any:
    if isinstance(given, Mapping):
        return {str(key): value if key == "data" else _plain_copy(value) for key, value in given.items()}
    return [_plain_copy(one) for one in given] if type(given) in (list, tuple) else given


def _at(given: Any, place: Place) -> Any:
    for key in place:
        given = given[key]
    return given


def _place(location: Place, given: Any) -> Place:
    """The part of pydantic's location that is in the input: without the names of alternatives, or a missing key."""
    place = []
    for at, key in enumerate(location):
        if isinstance(given, dict):
            is_tag = key in (_tag(given, "distribution"), _tag(given, "kind")) and location[at - 1 : at] != (key,)
            found = key in given and not is_tag
        else:
            found = isinstance(given, list) and isinstance(key, int) and key < len(given)
        if found:
            place.append(key)
            given = given[key]
    return tuple(place)


def _tag(given: dict[str, Any], key: str) -> str | None:
    """Pydantic puts the value of this key in the location, for the settings that have several forms."""
    value = given.get(key)
    return value if isinstance(value, str) else None


def spelled(place: Sequence[str | int]) -> str:
    """A place in the settings as `inflows[1].peak`, counted from 1."""
    return "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in place).lstrip(".")


def explain(error: ValidationError, given: Any, label: str, problems: Problems) -> None:
    faults = [(_place(fault["loc"], given), fault) for fault in error.errors()]
    misspelt = {
        (place[:-1], suggestion(str(place[-1]), _keys_at(fault["loc"][:-1])))
        for place, fault in faults
        if fault["type"] == "extra_forbidden"
    }
    for place, fault in faults:
        if fault["type"] == "missing" and (place, f"Did you mean '{fault['loc'][-1]}'?") in misspelt:
            continue
        if not _is_other_alternative(place, fault, faults):
            problems.refuse(label, spelled(place), _sentence(fault))


def _is_other_alternative(place: Place, fault: Any, faults: list[tuple[Place, Any]]) -> bool:
    """A key that takes a number or a section fails as both. Only the form that the user came nearest to is told."""
    if len(fault["loc"]) == len(place) or fault["type"] in ("missing", "extra_forbidden"):
        return False
    here = [other for at, other in faults if at == place and other["type"] != "missing"]
    if _is_wrong_type(fault) and any(
        at[: len(place)] == place and all(other is not one for one in here) for at, other in faults
    ):
        return True
    return min(here, key=_is_wrong_type) is not fault


def _is_wrong_type(fault: Any) -> bool:
    return fault["type"].endswith(("_type", "_parsing"))


def _sentence(fault: Any) -> str:
    kind, context, given = fault["type"], fault.get("ctx", {}), fault["input"]
    shown = repr(given)[:60] if isinstance(given, str | int | float) else f"a {type(given).__name__}"
    if kind == "extra_forbidden":
        return f"this key is not known here. {_key_hint(fault['loc'])}"
    if kind == "missing":
        key = fault["loc"][-1]
        return f"`{key}` is missing. Add it." if isinstance(key, str) else "the list is too short. Complete it."
    if kind == "value_error":
        return f"{context['error']}."
    if kind in ("literal_error", "union_tag_invalid"):
        choices = re.findall(r"'([^']*)'", context.get("expected") or context["expected_tags"]) or [context["expected"]]
        return f"{context.get('tag', given)!r} is not known. {suggestion(str(context.get('tag', given)), choices)}"
    if kind == "union_tag_not_found":
        return f"`{context['discriminator'].strip(chr(39))}` is missing. Add it."
    for key, words in _BOUNDS.items():
        if key in context:
            return f"{shown} is out of range. Make it {words} {context[key]:,.10g}."
    if kind in ("too_short", "too_long"):
        bound = f"at least {context['min_length']}" if kind == "too_short" else f"at most {context['max_length']}"
        return f"the list has {context['actual_length']} entries. Give {bound}."
    wanted = _WANTED.get(kind.split("_")[0])
    return f"{shown} does not fit here. Give {wanted}." if wanted else f"{fault['msg']}."


def _key_hint(location: Place) -> str:
    key = str(location[-1])
    known = _keys_at(location[:-1])
    homes = [name for name in Settings.model_fields if key in _keys_at((name,))]
    if key in Settings.model_fields and len(location) > 1 and not homes:
        return "It belongs at the top of the file, before the first section."
    if homes and location[0] not in homes and key not in Settings.model_fields:
        return f"It belongs under {' or '.join(f'[{home}]' for home in homes)}. {suggestion(key, known)}"
    return suggestion(key, known)


def _models(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and not get_args(annotation) and issubclass(annotation, BaseModel):
        yield annotation
    for part in get_args(annotation):
        yield from _models(part)


def _keys_at(location: Place) -> list[str]:
    models: list[type[BaseModel]] = [Settings]
    for key in location:
        tagged = [
            model
            for model in models
            for name in ("distribution", "kind")
            if name in model.model_fields and key in get_args(model.model_fields[name].annotation)
        ]
        fields = [model.model_fields[key] for model in models if isinstance(key, str) and key in model.model_fields]
        if tagged and len(models) > 1:
            models = tagged
        elif fields:
            models = [model for field in fields for model in _models(field.annotation)]
    return list(dict.fromkeys(name for model in models for name in model.model_fields if name != "data"))
