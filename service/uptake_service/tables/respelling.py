"""Explains an unknown id that a spreadsheet or a data frame may have changed."""

import re
from collections.abc import Callable

import pyarrow as pa

from uptake_service.arrays import Codes

RESPELT = "it differs from a known id only in leading zeros, separators or case, and ids must match as text"


def respelling_hint(text: str, find: Callable[[pa.Array], Codes]) -> str:
    """The end of a message about the id, or nothing. `find` gives -1 for each id that is unknown."""
    bare = re.sub(r"\.0$|(?<=\d)[,.\s](?=\d{3})", "", text)
    others = [text.upper(), text.lower(), f"{bare}.0", *(bare.lstrip("0").zfill(width) for width in range(1, 21))]
    return f"; {RESPELT}" if (find(pa.array(others, pa.large_string())) >= 0).any() else ""
