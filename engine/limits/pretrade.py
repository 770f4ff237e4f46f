"""The pre-trade check: what a proposed trade, or a basket, would do to every limit that it touches."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from msgspec import Struct

from engine.arrays import Floats, known
from engine.limits.limit import Limit
from engine.limits.measure import Standing
from engine.limits.readings import Gauges, Reading, touches
from engine.limits.sizing import largest_size
from engine.limits.wording import standing_of
from engine.portfolio.books import lineage
from engine.portfolio.positions import PositionChange, PositionKey
from engine.portfolio.trades import Version, changes_between, with_version
from engine.risk.holdings import Scope
from engine.risk.live import RiskEngine

_ROUNDING = 1e-11


@dataclass(frozen=True)
class Proposal:
    """New versions by trade id, and the versions that are booked already of those it amends."""

    versions: Mapping[str, Version]
    booked: Mapping[str, Sequence[Version]]

    @property
    def keys(self) -> set[PositionKey]:
        current = [versions[-1] for versions in self.booked.values() if versions]
        return {version.key for version in (*self.versions.values(), *current) if version.key}

    @property
    def size(self) -> float:
        """The largest leg's quantity, without its sign."""
        return max(abs(version.quantity) for version in self.versions.values())

    def changes(self, size: float | None = None) -> list[PositionChange]:
        """What booking would change; with `size`, after scaling every leg so that the largest is that."""
        changes, proposed = [], self.size
        for name, version in self.versions.items():
            old = self.booked.get(name, ())
            if size is not None:
                number = max((earlier.number + 1 for earlier in old), default=1)
                version = version._replace(number=number, quantity=version.quantity / proposed * size)
            changes += changes_between(name, old, with_version(name, old, version))
        return changes


class LimitEffect(Struct, frozen=True):
    """`verdict` is `ok`, `warning`, `reduces` or `unchanged`, which pass, or `breach` or `unknown`."""

    id: str
    book: str
    measure: str
    description: str
    before: float | None
    after: float | None
    threshold: float
    verdict: str
    reason: str | None = None


class Verdict(Struct, frozen=True):
    """`max_scale` times the proposal is the most that fits, and `max_size` that for a single trade."""

    allowed: bool
    limits: list[LimitEffect]
    reasons: list[str]
    notes: list[str]
    max_scale: float | None
    max_size: float | None
    unit: str | None


def ceilings(thresholds: Floats, before: Floats) -> Floats:
    """The highest figure that passes: the limit, or where that is breached, no worse than now."""
    return np.where(before > thresholds, before * (1 + _ROUNDING), thresholds)


def check(standing: Standing, limits: Sequence[Limit], proposal: Proposal) -> Verdict:
    """Try a proposal, and take it out again. `reasons` holds only what no single limit explains."""
    engine, keys = standing.engine, proposal.keys
    books = sorted({key.book for key in keys})
    above = {ancestor for book in books for ancestor in lineage(book)}
    near = (limit for limit in limits if limit.scope.book in above)
    gauges = Gauges([limit for limit in near if any(touches(engine, limit.scope, key) for key in keys)])
    rows = [engine.holdings.rows.get(Scope(book)) for book in books]
    notes = [
        f"{book} has no trades yet; is the name right?"
        for book, row in zip(books, rows, strict=True)
        if row is None or not engine.holdings.trades[row]
    ]
    before = gauges.values(standing)
    before = np.where(gauges.complete(standing, before), before, np.nan)
    troubles = _troubles(engine, books)
    with engine.trial(proposal.changes()):
        after = gauges.values(standing)
        after = np.where(gauges.complete(standing, after), after, np.nan)
        troubles |= _troubles(engine, books)
        stale = engine.stale()
        notes += [f"{book} has stale prices" for book in _rows(engine, books) if stale[engine.row(book)]]
    caps = ceilings(gauges.thresholds, before)
    effects = list(map(_effect, gauges.limits, before.tolist(), after.tolist(), caps.tolist()))
    measurable = not troubles and not np.isnan(before + after).any()
    notes += [] if effects else ["no limit applies"]

    def excess(size: float) -> Floats:
        with engine.trial(proposal.changes(size)):
            return gauges.values(standing) - caps

    size = None if measurable else 0.0
    if measurable and effects and proposal.size:
        at_zero = excess(0.0) if proposal.booked else before - caps
        size = largest_size(excess, proposal.size, at_zero, after - caps)
    first, *others = proposal.versions.values()
    return Verdict(
        allowed=measurable and bool((after <= caps).all()),
        limits=effects,
        reasons=list(troubles.values()),
        notes=notes,
        max_scale=size and size / proposal.size,
        max_size=None if others or size is None else math.copysign(size, first.quantity) + 0.0,
        unit=first.key.unit if first.key and not others else None,
    )


def _rows(engine: RiskEngine, books: Sequence[str]) -> dict[str, int]:
    rows = engine.holdings.rows
    return {book: rows[Scope(book)] for book in books if Scope(book) in rows}


def _troubles(engine: RiskEngine, books: Sequence[str]) -> dict[str, str]:
    incomplete, found = engine.incomplete(), {}
    for book, row in _rows(engine, books).items():
        if incomplete[row]:
            named = [f"{name}: {reason}" for name, reason in list(engine.problems(row).items())[:3]]
            found[book] = f"{book} is incomplete ({'; '.join(named)})"
    return found


def _effect(limit: Limit, before: float, after: float, cap: float) -> LimitEffect:
    reason = None
    if math.isnan(before + after):
        verdict, reason = "unknown", f"{limit.book}: the figure of limit {limit.id} is unknown"
    elif after > cap:
        verdict, reason = "breach", f"{limit.book}: with this, {standing_of(Reading(limit, after, True))}"
    elif after > limit.ceiling:
        verdict = "reduces" if after < before * (1 - _ROUNDING) else "unchanged"
    else:
        verdict = "warning" if after > limit.warning_level else "ok"
    names = limit.id, limit.book, limit.basis.measure, limit.describe()
    return LimitEffect(*names, known(before), known(after), limit.threshold, verdict, reason)
