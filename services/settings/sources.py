"""Gathering the settings: flags first, then `STREAMER_*` variables, then a TOML file."""

import difflib
import json
import os
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, get_args, get_origin

from pydantic import BaseModel, SecretStr, ValidationError
from pydantic.fields import FieldInfo

from streamer.errors import InputError
from streamer.settings import dotted
from streamer.text import is_unicode, read_text

from .models import Settings

PREFIX = "STREAMER_"


class Given(NamedTuple):
    name: str
    value: object
    source: str


def load(config: Path | None = None, overrides: list[str] | None = None, **flags: object) -> Settings:
    """Gather and check the settings.

    Flags are named as the variables are, as in `search__min_period_days`; None means not given.
    """
    known = dict(fields(Settings))
    given = [*_from_file(config, known), *_from_environment(known), *_from_flags(overrides or [], flags)]
    for name, _, source in given:
        if name not in known:
            raise InputError(f"{source}: there is no setting {name!r}; {_hint(name, known)}")
        if is_secret(known[name]) and source == "--set":
            raise InputError(
                f"--set {name}: other users can read a command line; use {variable(name)} or {name}_file"
            )
    try:
        return Settings(**dotted.nest({name: _parsed(value, known[name]) for name, value, _ in given}))
    except ValidationError as error:
        sources = {item.name: item.source for item in given}
        raise InputError(f"bad setting {dotted.explain(error, sources)}") from None


def science_changes(settings: Settings, overrides: list[str] | None, **flags: object) -> dict[str, Any]:
    """Return the science settings that the command line names, by dotted name, as `load` parsed them."""
    values = dotted.values_of(settings.science)
    return {name: values[name] for name, _, _ in _from_flags(overrides or [], flags) if name in values}


def fields(model: type[BaseModel], prefix: str = "") -> Iterator[tuple[str, FieldInfo]]:
    """Yield every setting under its dotted name."""
    for name, field in model.model_fields.items():
        if isinstance(field.annotation, type) and issubclass(field.annotation, BaseModel):
            yield from fields(field.annotation, f"{prefix}{name}.")
        else:
            yield prefix + name, field


def is_secret(field: FieldInfo) -> bool:
    return SecretStr in get_args(field.annotation)


def variable(name: str) -> str:
    return PREFIX + name.upper().replace(".", "__")


def _from_file(path: Path | None, known: dict[str, FieldInfo]) -> Iterator[Given]:
    if path is None:
        return
    try:
        document = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path}: not valid TOML: {error}. Write `name = value` lines, with text in quotes"
        ) from None
    if not repr(document).isascii() and not is_unicode(path):
        raise InputError(f"{path}: its accented letters are in an unknown code page; save it as UTF-8")
    sections = {name.rsplit(".", depth)[0] for name in known for depth in range(1, name.count(".") + 1)}
    for name, value in dotted.flatten(document).items():
        if value != {} or name not in sections:  # a heading may stand alone
            yield Given(name, value, str(path))


def _from_environment(known: dict[str, FieldInfo]) -> Iterator[Given]:
    variables = [variable(name) for name in known]
    for key, value in sorted(os.environ.items()):
        if not key.startswith(PREFIX) or key == f"{PREFIX}CONFIG" or not value:
            continue
        # Others use the prefix too: Kubernetes sets STREAMER_PORT for a service of that name.
        # So a stranger is passed over, and only a near miss counts as a mistake.
        if "__" in key or difflib.get_close_matches(key, variables, cutoff=0.9):
            yield Given(key.removeprefix(PREFIX).lower().replace("__", "."), value, key)


def _from_flags(overrides: list[str], flags: dict[str, object]) -> Iterator[Given]:
    for item in overrides:
        name, equals, text = item.partition("=")
        if not equals:
            raise InputError("--set takes NAME=VALUE, as in --set detrend.components=3")
        yield Given(name.strip(), text, "--set")
    for name, value in flags.items():
        if value is not None:
            yield Given(name.replace("__", "."), value, "the command line")


def _parsed(value: object, field: FieldInfo) -> object:
    """Parse a list that came as JSON text, as it does from a variable or a flag."""
    if isinstance(value, str) and get_origin(field.annotation) in (list, tuple, dict):
        try:
            return json.loads(value)
        except ValueError:
            return value
    return value


def _hint(name: str, known: dict[str, FieldInfo]) -> str:
    leaf = name.rpartition(".")[2]
    misplaced = [other for other in known if other.rpartition(".")[2] == leaf]
    inside = [other for other in known if other.startswith(f"{name}.")]
    guesses = difflib.get_close_matches(
        name, misplaced or inside or known, 1, 0 if misplaced or inside else 0.6
    )
    return f"did you mean {guesses[0]}?" if guesses else "docs/settings.md lists them all"
