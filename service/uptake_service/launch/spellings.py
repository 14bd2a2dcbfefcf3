"""The ways in which people write a time, and its standard spelling."""

import calendar
import re
from datetime import date, datetime

ORDERS = {"day_first": "dmy", "month_first": "mdy", "year_first": "ymd"}
_NAMES = "january february march april may june july august september october november december"
MONTHS = {"sept": 9} | {name[:size]: number for number, name in enumerate(_NAMES.split(), 1) for size in (3, None)}


def _pattern(text: str) -> re.Pattern[str]:
    return re.compile(text, re.ASCII | re.IGNORECASE)


_GAP = r"(?:[-/.]|[.,]? )"
_YEAR, _DAY, _NAME = r"(?P<y>\d{4}|'?\d\d)", r"(?P<d>\d\d?)(?:st|nd|rd|th)?", r"(?P<m>[a-z]{3,9})"
_WEEKDAY = _pattern(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_HOUR = _pattern(
    r"(?<=\d)(?:T|,? |,? at )(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<part>\d+))?)?"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?P<utc>Z|UTC|GMT)?(?:(?P<sign>[+-])(?P<ahead>\d\d?)(?::?(?P<odd>\d\d))?)?$"
)
_DATES = [
    _pattern(r"(?P<y>\d{4})[-/.](?P<m>\d\d?)[-/.](?P<d>\d\d?)"),
    _pattern(rf"(?P<y>\d{{4}}){_GAP}{_NAME}{_GAP}{_DAY}"),
    _pattern(rf"{_DAY}{_GAP}?{_NAME}{_GAP}?{_YEAR}"),
    _pattern(rf"{_NAME}{_GAP}{_DAY}{_GAP}{_YEAR}"),
]
_MONTHS = [
    _pattern(r"(?P<y>\d{4})(?:[-/]|[- ]?M)(?P<m>\d\d?)"),
    _pattern(r"(?P<m>\d\d?)[-/](?P<y>\d{4})"),
    _pattern(rf"{_NAME}{_GAP}?(?P<y>\d{{4}}|'\d\d)"),
    _pattern(rf"(?P<y>\d{{4}}){_GAP}{_NAME}"),
]
_PARTS = [
    _pattern(r"(?P<y>\d{4})[-/ ]?(?P<kind>[QW])(?P<n>\d\d?)"),
    _pattern(rf"(?P<kind>[QW])(?P<n>\d\d?)[-/ ]{_YEAR}"),
]
SHORT_MONTH = _pattern(rf"{_NAME}{_GAP}(?P<y>\d\d)")  # Mar-26 could also be a day without its year.
DIGITS = _pattern(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d)(?!\d)")


def standard_time(text: str, order: str | None = None) -> str | None:
    """Such as 2026-03-05, 2026-03, 2026Q1 or 2026-W10; None for what is not a time. 03/04/2026 needs an order."""
    text = _WEEKDAY.sub("", " ".join(text.split()))
    hour = _HOUR.search(text)
    try:
        if day := _day(text[: hour.start()] if hour else text, order):
            return _moment(day, hour) if hour else day.isoformat()
        if month := _first(_MONTHS, text):
            return date(_year(month["y"]), _month(month["m"]), 1).isoformat()[:7]
        if part := _first(_PARTS, text):
            year, number = _year(part["y"]), int(part["n"])
            if part["kind"].upper() == "W":
                return period_of(date.fromisocalendar(year, number, 1), "week")
            return period_of(date(year, 3 * number, 1), "quarter")
    except (ValueError, KeyError):
        pass
    return None


def period_of(day: date, period: str) -> str:
    if period == "week":
        return "{:04d}-W{:02d}".format(*day.isocalendar())
    return f"{day.year:04d}Q{(day.month + 2) // 3}" if period == "quarter" else day.isoformat()[:7]


def is_edge_of_month(day: date) -> bool:
    return day.day in (1, calendar.monthrange(day.year, day.month)[1])


def _day(text: str, order: str | None) -> date | None:
    if order and (digits := DIGITS.fullmatch(text)):
        parts = dict(zip(ORDERS[order], digits.groups(), strict=True))
    elif found := _first(_DATES, text):
        parts = found.groupdict()
    else:
        return None
    return date(_year(parts["y"]), _month(parts["m"]), int(parts["d"]))


def _moment(day: date, found: re.Match[str]) -> str:
    hour = int(found["hour"])
    if found["half"]:
        if not 1 <= hour <= 12:
            raise ValueError(hour)
        hour = hour % 12 + 12 * (found["half"].lower() == "p")
    micro = int((found["part"] or "").ljust(6, "0")[:6])
    moment = datetime(day.year, day.month, day.day, hour, int(found["minute"]), int(found["second"] or 0), micro)
    if found["sign"]:
        return f"{moment.isoformat()}{found['sign']}{found['ahead']:0>2}:{found['odd'] or '00'}"
    return moment.isoformat() + ("Z" if found["utc"] else "")


def _first(patterns: list[re.Pattern[str]], text: str) -> re.Match[str] | None:
    return next((found for pattern in patterns if (found := pattern.fullmatch(text))), None)


def _year(text: str) -> int:
    """Two digits are from 1969 to 2068, as in POSIX."""
    year = int(text.lstrip("'"))
    return year if len(text) == 4 else year + (1900 if year >= 69 else 2000)


def _month(text: str) -> int:
    return int(text) if text.isdigit() else MONTHS[text.lower()]
