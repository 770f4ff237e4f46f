"""Sensitivity files, for the standardised approach."""

import math
import re
from collections import defaultdict
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from engine.capital.buckets import (
    CURVATURE,
    DELTA,
    DOWN,
    MEASURES,
    REPO,
    SPOT,
    UP,
    VEGA,
    RiskFactor,
    tenor_shares,
    tenors,
)
from engine.capital.rules import COMMODITY, EQUITY, FX, parse_bucket, parse_class, rules
from engine.errors import InputError, quoted
from streams.config.options import Config
from streams.files.grid import single_spaced
from streams.files.problems import warn
from streams.files.source import Source
from streams.files.table import read_table

_FIELDS = {
    "risk_class": "class, risk type, risikoklasse",
    "measure": "risk measure, sensitivity type",
    "bucket": "bucket number",
    "name": "qualifier, underlying, commodity, issuer",
    "tenor": "maturity, vertex, tenor years, laufzeit",
    "location": "delivery location",
    "kind": "spot or repo",
    "amount": "sensitivity, value, betrag",
    "cvr_up": "curvature up",
    "cvr_down": "curvature down",
}
_RESIDUAL = ("residual", "rrao")
_HOURS = {"peak": "peak", "onpeak": "peak", "offpeak": "off-peak"}
_LARGEST = 1e18


class SensitivityFile(NamedTuple):
    """Net sensitivities, and gross notional by kind of residual risk."""

    sensitivities: dict[RiskFactor, float]
    notionals: dict[str, float]


def read_sensitivities(path: Path, config: Config) -> SensitivityFile:
    table = read_table(Source.open(path, config), _FIELDS, required=("risk_class", "measure", "bucket"))
    table.report_unused()
    for field in ("name", "location"):
        table.rewrite(field, lambda _, cell: single_spaced(cell))
    texts = [table.texts(field) for field in tuple(_FIELDS)[:7]]
    numbers = [table.numbers(field).tolist() for field in ("amount", "cvr_up", "cvr_down")]
    cells, currency = list(zip(*texts, *numbers, strict=True)), config.currency.upper()
    net: dict[RiskFactor, float] = defaultdict(float)
    notionals: dict[str, float] = defaultdict(float)
    split: list[int] = []
    names: dict[str, str] = {}
    locations: dict[str, str] = {}
    for row in table.rows():
        stated, measure, bucket, name, tenor, location, kind, amount, up, down = cells[row]
        try:
            if stated and stated.lower() in _RESIDUAL:
                notionals[_choice("kind", kind, tuple(rules().residual))] += abs(_given("amount", amount))
                continue
            risk_class, measure = _class_and_measure(stated, measure)
            if risk_class == FX:
                code = name if name and (not bucket or bucket.isdigit()) else bucket
                bucket, name = _fx_bucket(code or "", measure, currency), ""
            else:
                bucket = _bucket(risk_class, bucket or "")
                if not name:
                    raise InputError(f"{risk_class} rows need a name, as only the same one nets in full")
                if kind and risk_class == COMMODITY:
                    name = _with_hours(name, kind)
                name = names.setdefault(name.casefold(), name)
            if measure == CURVATURE:
                net[RiskFactor(risk_class, measure, bucket, name, None, UP)] += _given("cvr_up", up)
                net[RiskFactor(risk_class, measure, bucket, name, None, DOWN)] += _given("cvr_down", down)
                continue
            if abs(up) > 0 or abs(down) > 0:
                raise InputError(f"a {measure} row takes no cvr_up or cvr_down; give curvature its own row")
            basis = ""
            if location and (risk_class, measure) == (COMMODITY, DELTA):
                basis = locations.setdefault(location.casefold(), location)
            if (risk_class, measure) == (EQUITY, DELTA):
                basis = _choice("kind", kind or SPOT, (SPOT, REPO))
            for years, share in _tenors(risk_class, measure, tenor):
                net[RiskFactor(risk_class, measure, bucket, name, years, basis)] += share * _given(
                    "amount", amount
                )
                if share < 1:
                    split.append(table.lines[row])
        except InputError as error:
            table.note(row, str(error))
    table.check()
    if not len(table):
        raise table.error("there are no sensitivities below the header")
    if split:
        warn(f"{path}, line {split[0]}", "a tenor between two of the rule's is split between them")
    return SensitivityFile(dict(net), dict(notionals))


def _given(column: str, value: float) -> float:
    if not abs(value) < _LARGEST:
        raise InputError(
            f"the row has no {column}" if math.isnan(value) else f"{column} {value:g} is too large"
        )
    return value


def _choice(column: str, text: str | None, choices: tuple[str, ...]) -> str:
    if not text or text.lower() not in choices:
        raise InputError(f"{column} {quoted(text or '')} must be one of {', '.join(choices)}")
    return text.lower()


@lru_cache(maxsize=1024)
def _with_hours(name: str, kind: str) -> str:
    """Peak and off-peak are different commodities (MAR21.84), so such a `kind` is part of the name."""
    hours = _HOURS.get(re.sub(r"[\s_-]|load", "", kind.lower()))
    return name if hours is None or name.lower().endswith(f" {hours}") else f"{name} {hours}"


_bucket = lru_cache(maxsize=256)(parse_bucket)


@lru_cache(maxsize=256)
def _class_and_measure(risk_class: str | None, measure: str | None) -> tuple[str, str]:
    return parse_class(risk_class or ""), _choice("measure", measure, MEASURES)


@lru_cache(maxsize=1024)
def _fx_bucket(text: str, measure: str, currency: str) -> str:
    code = re.sub(r"[/\s_-]", "", text.upper())
    if measure == VEGA:
        one, other = code[:3], code[3:] or currency
        if not re.fullmatch("[A-Z]{6}", one + other) or one == other:
            raise InputError(f"fx vega bucket {quoted(text)} must be a currency pair, like EURUSD")
        return "".join(sorted((one, other)))
    if not re.fullmatch("[A-Z]{3}", code):
        raise InputError(f"fx {measure} bucket {quoted(text)} must be one currency, like USD")
    if code == currency:
        raise InputError(f"{code} is the reporting currency, so it has no fx risk; is --currency right?")
    return code


@lru_cache(maxsize=1024)
def _tenors(risk_class: str, measure: str, text: str | None) -> list[tuple[float | None, float]]:
    grid = tenors(risk_class, measure)
    if not grid:
        return [(None, 1.0)]
    if not text:
        raise InputError(f"{risk_class} {measure} needs a tenor, in years")
    found = re.fullmatch(
        r"(?i)(\d*[.,]?\d+(?:e[+-]?\d+)?) ?(?:(m|months?)|y|years?)?", "0" if text.lower() == SPOT else text
    )
    years = float(found[1].replace(",", ".")) / (12 if found[2] else 1) if found else math.inf
    if years > 100:
        raise InputError(f"tenor {quoted(text)} must be from 0 to 100 years, like 0.25, 3M or 2Y")
    shares = tenor_shares(np.array([years]), grid)[:, 0].tolist()
    return [(tenor, share) for tenor, share in zip(grid, shares, strict=True) if share]
