"""`launch.toml`, or plain data shaped like it, as a `Settings` message."""

from collections.abc import Mapping
from difflib import get_close_matches
from os import PathLike
from pathlib import Path
from typing import Any

from uptake.documents import filled, flattened, read_toml, refusal, table_of
from uptake.v1.settings_pb2 import Settings

SettingsLike = Settings | Mapping[str, Any] | None


def read_settings(path: str | PathLike[str]) -> Settings:
    return as_settings(read_toml(Path(path)))


def as_settings(settings: SettingsLike) -> Settings:
    """An entry whose value is None is left unset."""
    if isinstance(settings, Settings):
        return settings
    document = dict(settings or {})
    if document.get("bounds") is not None:
        bounds = flattened(table_of(document["bounds"], "bounds"))
        document["bounds"] = {name: _bounds(name, value) for name, value in bounds}
    return filled(Settings(), document)


def _bounds(name: str, value: object) -> object:
    if isinstance(value, Mapping):
        return value
    if not isinstance(value, list | tuple) or len(value) != 2:
        close = get_close_matches(name.rpartition(".")[2], ["lower", "upper"], n=1)
        problem = (
            f"is unknown; did you mean {close[0]!r}?"
            if close and "." in name
            else f"must be [lower, upper], not {value!r}"
        )
        raise refusal(f"bounds.{name}", problem)
    return {"lower": value[0], "upper": value[1]}


def overridden(settings: Settings, overrides: Settings) -> Settings:
    """What the overrides set replaces the same setting, key by key within a table. Lists are replaced whole."""
    merged = Settings()
    merged.CopyFrom(settings)
    for field, value in overrides.ListFields():
        if field.is_repeated and not field.message_type:
            merged.ClearField(field.name)  # type: ignore[arg-type]
        elif field.message_type and not field.is_repeated:
            for option, _ in value.ListFields():
                if not (option.message_type and option.message_type.GetOptions().map_entry):
                    getattr(merged, field.name).ClearField(option.name)
    merged.MergeFrom(overrides)
    for name in overrides.tables.keys() & settings.tables.keys():
        merged.tables[name].CopyFrom(settings.tables[name])
        merged.tables[name].MergeFrom(overrides.tables[name])
    return merged
