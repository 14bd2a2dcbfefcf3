"""Finds a table's header, and its columns under the names that people give them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

from uptake_service.launch.clock import is_time
from uptake_service.launch.settings import TABLE_COLUMNS, Reading, Values

TOP_ROWS = 100  # The header is among these.
REQUIRED = {**TABLE_COLUMNS, "campaigns": ("start", "end"), "series": ("time", "value")}
# The headers that a series' values keep, in the order of their precedence, and what each says of them.
VALUE_HEADERS: dict[str, Values | None] = {
    "value": None,
    "cumulative": "cumulative",
    "new": "new",
    "sales": "new",
    "active": "active",
}

_PERSON = "(customer|client|user|person|account|member|subscriber|contact|node|adopter)"
_KEY = "(id|no|nr|number|key)"
_PEOPLE = "(users|customers|subscribers|adopters|adoptions|members|accounts|installs|downloads)"
_SOLD = "(sales|units|unitssold|sold|orders|quantity|qty|signups|activations|purchases)"
_WHEN = "(date|time|datetime|timestamp|at|on)"
_EVENT = "(adoption|adopted|purchase|purchased|order|ordered|sale|signup|signedup|activation|activated|join|joined"
_EVENT += "|subscription|subscribed|created|close|closed|event|invoice|survey|response|transaction)"
_ID = (f"{_PERSON}{_KEY}|uid|uuid|msisdn", f"{_PERSON}|recordid", "email|emailaddress", "name|fullname|customername")
_END = f"{_PERSON}?{_KEY}?"
_KINDS: dict[Values, str] = {
    "cumulative": f"(cumulative|cum|runningtotal)({_SOLD}|{_PEOPLE}|total)?|({_SOLD}|{_PEOPLE})(cumulative|todate)"
    "|installedbase",
    "new": f"new({_SOLD}|{_PEOPLE})?|(daily|weekly|monthly|quarterly|unit|net)?{_SOLD}",
    "active": f"(daily|weekly|monthly)?active{_PEOPLE}?|[dwm]au",
}
# For each column, the usual names for it, from the likeliest to the least. They match a header without its case,
# spaces and punctuation.
USUAL = {
    "id": _ID,
    "time": (
        f"date|datetime|timestamp|ds|t|datum|fecha|(first)?{_EVENT}{_WHEN}|dateof{_EVENT}|adopted|joined|signedup",
        "(day|week|month|quarter|period)(start|starting|beginning|commencing|of|end|ending)?|yearmonth",
        "year",
    ),
    "source": (
        f"(source|src|from|sender|caller|referrer|inviter|influencer|ego){_END}|referredby|({_END}|vertex)(1|a)",
        *_ID[:2],
        "id",
    ),
    "target": (
        f"(target|dst|dest|destination|to|receiver|recipient|callee|referred|referee|invitee|alter|friend){_END}"
        f"|({_END}|vertex)(2|b)",
        *_ID[:2],
        "id",
    ),
    "start": (f"(campaign)?(start|starts|begin|from){_WHEN}?|datefrom|firstday",),
    "end": (f"(campaign)?(end|ends|finish|stop|to|until){_WHEN}?|dateto|lastday",),
    "name": ("campaignname", "campaign"),
    "series": ("seriesname|product(name|title)?", "sku|productid|item|brand|uniqueid"),
    "value": (
        *list(VALUE_HEADERS)[1:],
        "|".join(_KINDS.values()),
        f"(total)?({_PEOPLE}|{_SOLD})|values|count|penetration",
    ),
    "degree": ("degrees|k|ties|friends|contacts",),
    "share": ("shares|fraction|proportion|probability|percent|percentage|pk|p", "count|frequency|people|n"),
}


@dataclass(frozen=True)
class Start:
    """The row that holds the header, or the first data if there is no header."""

    index: int
    known: int = 0  # How many of the table's columns it names.
    is_complete: bool = False


def folded(header: str) -> str:
    """Without case, punctuation, or a unit in brackets."""
    header = unicodedata.normalize("NFKC", header[:200]).casefold()
    return re.sub(r"(?<=\w) ?(\(.*\)|\[.*\])$|[\W_]", "", header)


def kind_of(header: str) -> Values | None:
    """What a header says of a series' values."""
    for words in (re.sub(r"[\W_]", "", header.casefold()), folded(header)):  # "Sales (cumulative)" before "Sales".
        if kind := next((kind for kind, pattern in _KINDS.items() if re.fullmatch(pattern, words)), None):
            return kind
    return None


def candidates(table: str, header: Sequence[str], reading: Reading) -> dict[str, list[int]]:
    """For each column that the header may name, the positions that suit it best."""
    found: dict[str, list[int]] = {}
    words = [folded(cell) for cell in header]

    def offer(column: str, positions: list[int]) -> None:
        taken = {its[0] for its in found.values() if len(its) == 1}
        if column not in found and (free := [position for position in positions if position not in taken]):
            found[column] = free

    columns = TABLE_COLUMNS[table]
    for named in (
        {one: reading.columns[one] for one in columns if one in reading.columns},
        {one: one for one in columns},
    ):
        for column, name in named.items():
            offer(column, [at for at, cell in enumerate(header) if cell == name])
            offer(column, [at for at, word in enumerate(words) if word and word == folded(name)])
    for rank in range(max(map(len, USUAL.values()))):
        for column in columns:
            if column not in found and rank < len(USUAL.get(column, ())):
                matches = _compiled(USUAL[column][rank]).fullmatch
                # A lone "a" or "1" is more likely an id than the name of an end.
                is_end = column in ("source", "target")
                offer(column, [at for at, word in enumerate(words) if matches(word) and len(word) > is_end])
    return found


def is_id_header(header: str) -> bool:
    return bool(_compiled(_ID[0]).fullmatch(folded(header)))


def find_start(table: str, rows: Sequence[Sequence[str]], reading: Reading, *, spaced: bool = False) -> Start:
    """Titles and an export's details come before it. With `spaced`, the words of a title are cells too."""
    required, filled = REQUIRED[table], [sum(map(bool, row)) for row in rows]
    best: tuple[tuple[int, int], Start] | None = None
    data_rows = 0
    for index, row in enumerate(rows if reading.header is not False else ()):
        if not filled[index]:
            data_rows = 0
            continue
        found = candidates(table, row, reading)
        known, is_complete = len(found.keys() & set(required)), found.keys() >= set(required)
        is_comment = spaced and row[0].startswith(("#", "%"))
        # Usual words prove little: "customer" may be a segment, "user1" an id, and "Date" among an export's details.
        is_data = index and 1 < filled[index - 1] >= filled[index] and required[0] not in map(folded, row)
        if is_complete and len(required) > 1 and not is_comment and not (is_data and row[0][-1:].isdigit()):
            return Start(index, known, True)
        is_detail = filled[index] == 2 and any(map(is_time, row))
        if known and not (is_data or is_detail or is_comment):
            merit = (known, filled[index])
            if best is None or merit > best[0]:
                best = merit, Start(index, known, is_complete or table == "series")
        if (data_rows := data_rows + 1) > 12:
            break
    if best and filled[best[1].index] >= min(2, len(required)) - (max(filled) == 1):
        return best[1]
    return _first_full_row(rows, filled, spaced)


def _first_full_row(rows: Sequence[Sequence[str]], filled: list[int], spaced: bool) -> Start:
    usual = Counter(filter(None, filled)).most_common(1)[0][0] if any(filled) else 0
    for index, row in enumerate(rows):
        is_comment = row and re.match(r"[#%](\s|%|$)|sep=", row[0])
        if filled[index] and not is_comment and (len(row) == usual if spaced else filled[index] >= min(2, usual)):
            return Start(index)
    return Start(next((index for index, count in enumerate(filled) if count), 0))


@cache
def _compiled(pattern: str) -> re.Pattern[str]:
    return re.compile(pattern)
