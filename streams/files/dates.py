"""Dates and clock times as people spell them, before any time zone is applied."""

import math
import re
from collections.abc import Iterable
from datetime import date, datetime
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats
from engine.delivery.periods import FIRST_YEAR, LAST_YEAR
from engine.errors import InputError, quoted

DAY = 86_400
EPOCH = date(1970, 1, 1).toordinal()
_EXCEL_EPOCH = date(1899, 12, 30).toordinal()
_MONTH_NAMES = (
    "jan jän ene,feb fév,mar mär mrz mrt maa,apr avr abr,may mai maj mei,jun,"
    "jul,aug aoû ago,sep,oct okt,nov,dec dez déc dic"
)
_MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES.split(","), 1) for name in names.split()}
ZONE_LABELS = {
    **dict.fromkeys(("CET", "MEZ"), ("Europe/Berlin", False)),
    **dict.fromkeys(("CEST", "MESZ"), ("Europe/Berlin", True)),
    "EET": ("Europe/Helsinki", False),
    "EEST": ("Europe/Helsinki", True),
    "WET": ("Europe/Lisbon", False),
    "WEST": ("Europe/Lisbon", True),
    "BST": ("Europe/London", True),
}
"""Each label's time zone, and whether it is summer time."""
_SPLIT = re.compile(
    r"(.{6,}?)(?:T|,?\s+)(\d\d?[AB]?:\d\d.*|\d\d\.\d\d(?:\.\d\d)?|\d\d? ?[AP]M|(?<=T)\d{4}.*)", re.I
)
_CLOCK = re.compile(
    r"(\d\d?)([AB](?=:))?(?:[:.]?(\d\d)(?:[:.]?(\d\d(?:[.,]\d+)?))?)?\s*(?:([AP])\.?M\.?|UHR|H)?\s*"
    r"\(?(?:(Z|UTC|GMT)?\s*(?:([-+])(\d\d?):?(\d\d)?)?|([A-Z]{3,4}))\)?"
)
_UTC_TIME = re.compile(r"20\d\d-\d\d-\d\dT\d\d:\d\d(?::\d\d)?Z")
_SERIAL_WITH_CLOCK = re.compile(r"([2-7]\d{4}) (\d\d?[AB]?:\d\d.*)")
_NUMERIC = re.compile(r"(\d{1,4})([-/.]) ?(\d\d?)\2 ?(\d{1,4})\.?")
_WEEKDAY = re.compile(r"^(?:mo|tu|we|th|fr|sa|su|di|mi|do|so)[a-z]*\.?,?\s+", re.IGNORECASE)


class Stamp(NamedTuple):
    """A time as written."""

    wall: float
    """Seconds since 1970 on the writer's clock."""
    offset: float = math.nan
    """Seconds ahead of UTC, if stated."""
    summer: float = math.nan
    """1 or 0 if labelled as summer or winter time."""
    has_clock: bool = False


def stamp(text: str, order: str) -> Stamp:
    """Read a date with or without a time. `order` settles dates like 03/04/2025."""
    day_text, clock_text = split(text)
    day = _day(day_text, order)
    if day is None and (found_serial := _SERIAL_WITH_CLOCK.fullmatch(text)):
        day, clock_text = int(found_serial[1]) + _EXCEL_EPOCH, found_serial[2]
    if day is not None and not clock_text:
        found: Stamp | None = Stamp((day - EPOCH) * DAY)
    elif day is not None:
        found = clock(clock_text)
        found = found and Stamp(found[0] + (day - EPOCH) * DAY, found[1], found[2], True)
    else:
        found = _serial(text)
    if found is None:
        raise InputError(f"{quoted(text)} is not a date or time like 2024-12-11 or 2024-12-11T11:45Z")
    if not _EARLIEST <= found[0] < _LATEST:
        raise InputError(f"{quoted(text)} is outside the years 1900 to {LAST_YEAR}")
    return found


_EARLIEST, _LATEST = ((date(year, 1, 1).toordinal() - EPOCH) * DAY for year in (1900, LAST_YEAR + 1))


def utc_stamps(texts: list[str]) -> Floats | None:
    """Stamps as rows, all at once, if every text is like `2024-12-11T11:45Z`: the quick, usual case."""
    if not all(map(_UTC_TIME.fullmatch, texts)):
        return None
    try:
        walls = np.array([text[:-1] for text in texts], dtype="datetime64[s]").astype(float)
    except ValueError:
        return None
    return np.column_stack([walls, np.tile([0, math.nan, 1], (len(walls), 1))])


def split(text: str) -> tuple[str, str]:
    """A cell's date and its time of day."""
    if text[10:11] in ("T", " ") and text[13:14] == ":":
        return text[:10], text[11:]
    found = _SPLIT.fullmatch(text) if len(text) < 80 else None
    return (found[1], found[2]) if found else (text, "")


@lru_cache(maxsize=4096)
def clock(text: str) -> Stamp | None:
    """A time of day, from 00:00 to 24:00, with any offset or label."""
    found = _CLOCK.fullmatch(text.upper())
    if found is None or (found[10] and found[10] not in ZONE_LABELS):
        return None
    hour, minute, second = int(found[1]), int(found[3] or 0), float((found[4] or "0").replace(",", "."))
    if found[5]:
        hour = hour % 12 + 12 * (found[5] == "P") if hour <= 12 else 99
    seconds = 3600 * hour + 60 * minute + second
    if minute > 59 or second >= 60 or seconds > DAY or int(found[8] or 0) > 14:
        return None
    offset = 0 if found[6] else math.nan
    if found[7]:
        offset = int(found[7] + "1") * (3600 * int(found[8]) + 60 * int(found[9] or 0))
    summer = ZONE_LABELS[found[10]][1] if found[10] else found[2] == "A" if found[2] else math.nan
    return Stamp(seconds, offset, summer, True)


def fitting_orders(texts: Iterable[str]) -> tuple[list[str], str]:
    """The date orders that read the most of these cells, and a cell on which they differ, if any.

    Dates with dots are day-first wherever they are written, unless they can't be.
    """
    found = [
        _NUMERIC.fullmatch(_WEEKDAY.sub("", day)) for day in dict.fromkeys(split(text)[0] for text in texts)
    ]
    open_dates = [match for match in found if match and len(match[1]) <= 2]
    orders = ["dmy", "mdy"] + ["ymd"] * any(match[2] != "." and len(match[4]) <= 2 for match in open_dates)
    read = {order: [_day(match[0], order) for match in open_dates] for order in orders}
    fewest = min(days.count(None) for days in read.values())
    best = [order for order in orders if read[order].count(None) == fewest]
    if "ymd" in best[1:] and all(match[2] == "/" for match in open_dates):
        best.remove("ymd")
    for index, match in enumerate(open_dates):
        if match[2] != "." and len({read[order][index] for order in best}) > 1:
            return best, match[0]
    return best[:1], ""


def looks_like_date(text: str) -> bool:
    return any(_day(split(text)[0], order) for order in ("dmy", "mdy"))


@lru_cache(maxsize=65_536)
def _day(text: str, order: str) -> int | None:
    text = _WEEKDAY.sub("", text)
    if found := _NUMERIC.fullmatch(text):
        order = "ymd" if len(found[1]) == 4 else "dmy" if order == "ymd" and len(found[4]) == 4 else order
        year, month, day = (found[(1, 3, 4)[order.index(part)]] for part in "ymd")
    elif found := re.fullmatch(r"(\d{4})(\d\d)(\d\d)", text):
        year, month, day = found.groups()
    else:
        words = re.findall(r"[^\W\d_]{3,}", text.lower())
        digits = re.findall(r"\d+", text)
        if len(words) != 1 or len(digits) != 2 or words[0][:3] not in _MONTHS or len(text) > 30:
            return None
        month = str(_MONTHS[words[0][:3]])
        year, day = digits if len(digits[0]) == 4 else digits[::-1]
    if len(year) not in (2, 4):
        return None
    century = 0 if len(year) == 4 else 1900 if int(year) >= FIRST_YEAR % 100 else 2000
    try:
        return date(century + int(year), int(month), int(day)).toordinal()
    except (ValueError, OverflowError):
        return None


def _serial(text: str) -> Stamp | None:
    if re.fullmatch(r"[2-7]\d{4}([.,]\d+)?", text):
        days = float(text.replace(",", ".")) + _EXCEL_EPOCH - EPOCH
        # A fraction cut to five places is up to a second from the minute that it means.
        seconds = round(days * DAY)
        minute = round(seconds / 60) * 60
        return Stamp(minute if abs(seconds - minute) <= 1 else seconds, has_clock=bool(days % 1))
    if re.fullmatch(r"1\d{9}(\d{3})?", text):
        return Stamp(int(text) / 1000 ** (len(text) == 13), 0, has_clock=True)
    if re.fullmatch(r"20\d{10}(\d\d)?", text):
        try:
            parsed = datetime.fromisoformat(f"{text[:8]}T{text[8:]}Z")
        except ValueError:
            return None
        return Stamp(parsed.timestamp(), has_clock=True)
    return None
