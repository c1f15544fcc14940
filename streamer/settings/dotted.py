"""Settings by dotted name, such as `vetting.depth.fail`."""

from collections.abc import Mapping
from typing import Any, get_args

from pydantic import ValidationError

from streamer.errors import InputError
from streamer.settings import Science
from streamer.settings.vetting import VettingSettings


def nest(dotted: Mapping[str, object]) -> dict[str, Any]:
    """Return the values as nested sections."""
    values: dict[str, Any] = {}
    for name, value in dotted.items():
        *sections, leaf = name.split(".")
        section = values
        for part in sections:
            section = section.setdefault(part, {})
        section[leaf] = value
    return values


def flatten(sections: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Return the values of nested sections by dotted name. An empty section counts as a value."""
    dotted: dict[str, Any] = {}
    for name, value in sections.items():
        inner = flatten(value, f"{prefix}{name}.") if isinstance(value, dict) else {}
        dotted |= inner or {prefix + name: value}
    return dotted


def values_of(science: Science) -> dict[str, Any]:
    """Return every setting by dotted name, as plain JSON values."""
    return flatten(science.model_dump(mode="json"))


def with_changes(science: Science, changes: Mapping[str, object]) -> Science:
    """Return the settings with some changed by dotted name.

    Another vetting profile replaces the settings that a profile presets, and no others.
    """
    if not changes:
        return science
    values = science.model_dump()
    if changes.get("vetting.profile", science.vetting.profile) != science.vetting.profile:
        values["vetting"] = science.vetting.model_dump(exclude=_preset_by_profiles())
    try:
        return Science.model_validate(nest(flatten(values) | dict(changes)))
    except ValidationError as error:
        raise InputError(f"the changed settings do not fit the rest ({explain(error)})") from None


def explain(error: ValidationError, sources: Mapping[str, str] | None = None) -> str:
    """Name each bad setting, its source and its fault, but never its value, which may be a secret."""
    problems = []
    for problem in error.errors():
        name = ".".join(map(str, problem["loc"]))
        source = f" (from {sources[name]})" if sources and name in sources else ""
        problems.append(f"{name}{source}: {problem['msg'].removeprefix('Value error, ')}")
    return "; ".join(problems)


def _preset_by_profiles() -> set[str]:
    """Return the names of the vetting settings that any profile fills in."""
    profiles = get_args(VettingSettings.model_fields["profile"].annotation)
    return {name for profile in profiles for name in VettingSettings(profile=profile).model_fields_set}
