"""Reads TOML, and plain data shaped like it, into messages. The message's own fields say what is allowed."""

import datetime
import numbers
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar

from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import Message

from uptake.errors import BadInput, bad_input

Filled = TypeVar("Filled", bound=Message)
Time = str | int | float | datetime.date


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text("utf-8-sig"))
    except OSError as error:
        raise bad_input("BAD_FILE", f"{path}: {error.strerror}") from None
    except (tomllib.TOMLDecodeError, UnicodeError) as error:
        raise bad_input("BAD_FILE", f"{path} is not valid TOML: {error}") from None


def text_of(value: object) -> str:
    """A time or a cell as the API takes it."""
    if isinstance(value, datetime.date):
        return value.isoformat()
    return str(int(value) if isinstance(value, bool) else value)


def filled(message: Filled, document: object, path: str = "") -> Filled:
    """The message with the document's values. None leaves a field unset."""
    if isinstance(document, type(message)):
        message.MergeFrom(document)
        return message
    fields = message.DESCRIPTOR.fields_by_name
    for name, value in table_of(document, path).items():
        where = f"{path}.{name}" if path else name
        if name not in fields:
            close = get_close_matches(name, list(fields), n=1)
            raise refusal(
                where, f"is unknown; {f'did you mean {close[0]!r}?' if close else 'known: ' + ', '.join(fields)}"
            )
        if value is not None:
            try:
                _set(message, fields[name], value, where)
            except (ValueError, OverflowError):
                raise refusal(where, f"is out of range: {value!r}") from None
    return message


def refusal(where: str, problem: str) -> BadInput:
    return bad_input("BAD_SETTING", f"setting {where!r} {problem}")


def table_of(value: object, where: str) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise refusal(where, f"must be a table, not {value!r}")
    return value


def list_of(value: object) -> list[Any]:
    """A lone value stands for a list of one."""
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping) else [value]


def flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML reads `alpha.a = 1` as a table in a table, but it is the name of a parameter."""
    for name, value in table.items():
        if isinstance(value, Mapping) and not (value and set(value) <= {"lower", "upper"}):
            yield from flattened(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


def _set(message: Message, field: Any, value: object, where: str) -> None:
    target = getattr(message, field.name)
    if field.message_type and field.message_type.GetOptions().map_entry:
        entry, table = field.message_type.fields_by_name["value"], table_of(value, where)
        for key, item in table.items() if entry.message_type else flattened(table):
            if entry.message_type:
                filled(target[key], item, f"{where}.{key}")
            else:
                target[key] = _scalar(entry, item, f"{where}.{key}")
    elif field.is_repeated:
        for item in list_of(value):
            if field.message_type:
                filled(target.add(), item, where)
            else:
                target.append(_scalar(field, item, where))
    elif field.message_type:
        target.SetInParent()
        filled(target, value, where)
    else:
        setattr(message, field.name, _scalar(field, value, where))


def _scalar(field: Any, value: Any, where: str) -> object:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if field.type == FieldDescriptor.TYPE_STRING:
        if is_number or isinstance(value, str | bool | datetime.date):
            return text_of(value)
        wanted = "text"
    elif field.type == FieldDescriptor.TYPE_BOOL:
        if isinstance(value, bool):
            return value
        wanted = "true or false"
    elif field.type in (FieldDescriptor.TYPE_DOUBLE, FieldDescriptor.TYPE_FLOAT):
        if is_number or value == "inf":
            return float(value)
        wanted = "a number"
    elif is_number and value % 1 == 0:
        return int(value)
    else:
        wanted = "a whole number"
    raise refusal(where, f"must be {wanted}, not {value!r}")
