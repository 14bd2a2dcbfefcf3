"""The error that blames the caller's input."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(Exception):
    """Bad input. `reason` is stable for programs to match; the message leads with table, row and column."""

    def __init__(self, reason: str, problem: str, *, table: str = "", row: int | None = None, column: str = "") -> None:
        place = [table, "" if row is None else f"row {row}", f"column {column!r}" if column else ""]
        where = ", ".join(filter(None, place))
        super().__init__(f"{where}: {problem}" if where else problem)
        self.reason = reason
        self.problem = problem
        self.table = table
        self.row = row
        self.column = column


def bad_setting(name: str, problem: str) -> InputError:
    return InputError("BAD_SETTING", f"setting {name!r} {problem}")


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the closest known one, or the choice."""
    known = list(known)
    folded = {name.casefold(): name for name in known}
    if close := get_close_matches(word.casefold(), folded, n=1):
        return f"did you mean {folded[close[0]]!r}?"
    return f"known: {', '.join(known[:20])}{', ...' if len(known) > 20 else ''}" if known else "there are none"
