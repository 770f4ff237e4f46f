"""The firm's trading days: which day a moment belongs to, and which day comes next."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache

from engine.delivery.markets import time_zone
from engine.errors import InputError

_DAY = timedelta(days=1)


@dataclass(frozen=True)
class TradingDays:
    """Monday to Friday, or every day when `week` is 7.

    A day ends `end_minute` minutes after its local midnight. Whatever happens later, or on a
    weekend, belongs to the next trading day.
    """

    timezone: str = "Europe/Berlin"
    week: int = 5
    end_minute: int = 24 * 60

    def __post_init__(self) -> None:
        time_zone(self.timezone)
        if self.week not in (5, 7):
            raise InputError(f"week must be 5 or 7, not {self.week}")
        if not 0 < self.end_minute <= 24 * 60:
            raise InputError("the trading day must end after 00:00 and by 24:00")

    def day_of(self, moment: float) -> date:
        """The trading day of a moment, given in seconds since the epoch."""
        return _day_of(self.timezone, self.week, self.end_minute, moment // 1)

    def end(self, day: date) -> float:
        """The first moment that is no longer part of `day`."""
        midnight = datetime.combine(day, time(), time_zone(self.timezone))
        return (midnight + timedelta(minutes=self.end_minute)).timestamp()

    def after(self, day: date) -> date:
        return _after(day, self.week)

    def on_or_before(self, day: date) -> date:
        while day.weekday() >= self.week:
            day -= _DAY
        return day


@lru_cache(maxsize=1024)
def _day_of(timezone: str, week: int, end_minute: int, second: float) -> date:
    local = datetime.fromtimestamp(second, time_zone(timezone))
    ended = 60 * local.hour + local.minute >= end_minute
    return _after(local.date() if ended else local.date() - _DAY, week)


def _after(day: date, week: int) -> date:
    day += _DAY
    while day.weekday() >= week:
        day += _DAY
    return day


def iso_time(moment: float) -> str:
    """Print seconds since the epoch as `2024-12-11T11:45:00Z`."""
    return datetime.fromtimestamp(moment, UTC).isoformat().replace("+00:00", "Z")
