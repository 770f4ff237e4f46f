import random
from collections import defaultdict

import pytest

from engine.monitor import position_log
from engine.monitor.position_log import PositionLog, settled
from engine.portfolio.positions import FLAT, PositionChange, PositionKey, Tally
from engine.portfolio.trades import ALWAYS

KEYS = [PositionKey(book, name, "mw") for book in ("a", "a/ü", 'b"') for name in ("TTF", "EUA")]


def tallies(entries):
    return {(day, key): tally for day, key, tally, _ in entries}


@pytest.mark.parametrize("seed", range(10))
def test_it_agrees_with_plain_sums_through_closes_and_restarts(seed, monkeypatch):
    monkeypatch.setattr(position_log, "_MANY_CHANGES", 3)
    draw, log, stored, closed, booked = random.Random(seed), PositionLog({}), {}, 10, []
    for _ in range(150):
        changes = [
            PositionChange(
                closed + draw.randint(-1, 2), draw.choice(KEYS), Tally(size, size * 10**30, 0, size)
            )
            for size in draw.choices((-1, 0, 1), k=draw.randint(1, 5))
        ]
        log.add(changes, closed)
        booked += changes
        if draw.random() < 0.2:
            closed += 1
            foreseen = list(settled(log.pages(up_to=closed)))
            log.settle(closed)
            assert foreseen == list(log.entries(up_to=closed))
        if draw.random() < 0.5:
            stored = {name: row for name, row in (stored | log.take_changes()).items() if row is not None}
            log = PositionLog(stored) if draw.random() < 0.5 else log
        sums = defaultdict(Tally)
        for day, key, tally, _ in booked:
            place = day if day > closed else ALWAYS, key
            sums[place] = sums[place].plus(tally)
        expected = {place: tally for place, tally in sums.items() if tally != FLAT}
        assert tallies(log.entries()) == expected
        assert log.days() == {day for day, _ in expected}


def test_a_row_is_stored_under_its_day_and_key():
    log = PositionLog({})
    log.add([PositionChange(11, KEYS[0], Tally(2, 6, 0, 1))], 10)
    assert log.take_changes() == {'[11,["a","TTF","mw",0]]': b"[2,6,0,1,0]"}
    log.settle(11)
    assert log.take_changes() == {'[11,["a","TTF","mw",0]]': None, '[0,["a","TTF","mw",0]]': b"[2,6,0,1,0]"}
    assert log.take_changes() == {}
