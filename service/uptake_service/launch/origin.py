"""What is remembered of the file that a table came from."""

from msgspec import Struct


class Origin(Struct, frozen=True):
    format: str = "typed rows"  # In words, such as "text with semicolons, Windows-1252".
    delimiter: str = ""  # Empty unless the file is text.
    decimal: str | None = None  # As set.
    headers: dict[str, str] = {}  # The file's own name for each column that has another here.
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def header(self, column: str) -> str:
        return self.headers.get(column, column)


NO_FILE = Origin()
