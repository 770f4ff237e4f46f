"""Writes grafana/dashboards: `python -m tools.dashboards`."""

import json
from pathlib import Path

from tools.grafana_panels import Json, bars, chart, dashboard, table, tile, variable

FOLDER = Path(__file__).parents[1] / "grafana" / "dashboards"

_USE = [(0.8, "orange"), (1, "red")]
_ZONES = {0: ("green", "green"), 1: ("AMBER", "orange"), 2: ("RED", "red")}
_STATUS = {1: ("ok", "green"), 2: ("STALE", "orange"), 3: ("INCOMPLETE", "red")}
_LIMIT = {0: ("ok", "green"), 1: ("WARNING", "orange"), 2: ("UNKNOWN", "purple"), 4: ("BREACH", "red")}
_LIMIT |= {6: ("BREACH, figure unknown", "red")}
_WORKER = {1: ("ready", "green"), 0: ("NOT READY", "red"), -1: ("DOWN", "red")}
_ROLE = {1: ("leader", "text"), 0: ("follower", "text")}
_FIRM, _BOOK = 'book="ALL"', "book=${book:doublequote}"
_MODEL = "model=${model:doublequote}"
_VAR, _ES = (f'{_MODEL},confidence="{level}",horizon_days="1"' for level in (0.99, 0.975))


def _by(labels: str, metric: str, *matchers: str) -> str:
    """One series for each value of `labels`, whichever worker led at the time."""
    selector = f"wattrisk_{metric}" + (f"{{{','.join(matchers)}}}" if matchers else "")
    return f"max by ({labels}) ({selector})" if labels else f"max({selector})"


def _status(*matchers: str) -> str:
    return " or ".join(
        f"{code} * ({_by('book', 'book_status', f'status={json.dumps(name)}', *matchers)} == 1)"
        for code, name in ((3, "incomplete"), (2, "stale"), (1, "ok"))
    )


def _limits(*matchers: str) -> Json:
    def by(name: str) -> str:
        return _by("limit, book, measure", f"limit_{name}", *matchers)

    state = f"4 * {by('breached')} + 2 * {by('unknown')} + {by('warning')} or 2 * {by('unknown')}"
    return table(
        "Limits, worst first",
        {"State": state, "Use": by("use_ratio"), "Figure": by("value"), "Limit": by("threshold")},
        sort="Use",
        units={"Use": "percentunit"},
        words={"State": _LIMIT},
        about="Figures are in $currency, but MWh for volume limits and a count for exceptions.",
        width=24,
    )


def _monitor() -> Json:
    return tile(
        "Monitor",
        "max(wattrisk_leader * wattrisk_ready) or vector(-1)",
        words=_WORKER,
    )


def _silence() -> Json:
    return tile(
        "Since the last event", "min(wattrisk_feed_silence_seconds)", "s", [(60, "orange"), (900, "red")]
    )


def _headline(book: str) -> list[Json]:
    return [
        tile("P&L today, $currency", _by("", "pnl", book)),
        tile("VaR 99%, 1 day, $currency", _by("", "var", book, _VAR)),
        tile("ES 97.5%, 1 day, $currency", _by("", "es", book, _ES)),
    ]


def _risk_and_stress(book: str) -> list[Json]:
    lines = {
        "VaR 99%": _by("", "var", book, _VAR),
        "ES 97.5%": _by("", "es", book, _ES),
        "VaR 99% at the last close": _by("", "frozen_var", book, 'confidence="0.99"'),
        "Loss today": "-" + _by("", "pnl", book),
    }
    losses = f"sort_desc({_by('scenario', 'stress_loss', book)})"
    return [
        chart("One-day risk and today's loss, $currency", lines),
        bars("Stress losses, $currency (a gain is negative)", losses, "{{scenario}}"),
    ]


def _risk_control() -> list[Json]:
    books = {
        "Status": _status(),
        "P&L today": _by("book", "pnl"),
        "VaR 99%": _by("book", "var", _VAR),
        "ES 97.5%": _by("book", "es", _ES),
        "Net MWh": _by("book", "net_mwh"),
    }
    contracts = {
        "CFaR": _by("book", "cfar"),
        "Expected profit": _by("book", "full_load_expected_profit"),
        "RAROC": _by("book", "raroc"),
    }
    limits = "limit, book, measure"
    return [
        _monitor(),
        _silence(),
        tile("Firm's figures", _status(_FIRM), words=_STATUS),
        tile("Limits in breach", f"sum({_by(limits, 'limit_breached')})", steps=[(1, "red")]),
        tile("Not acknowledged", f"sum({_by(limits, 'limit_unacknowledged')})", steps=[(1, "red")]),
        tile("Limits unknown", f"sum({_by(limits, 'limit_unknown')})", steps=[(1, "red")]),
        *_headline(_FIRM),
        tile("Stressed VaR 99%, 1 day, $currency", _by("", "stressed_var", _FIRM, _VAR)),
        tile("Standardised capital, $currency", _by("", "capital", _FIRM, 'approach="standardised"')),
        tile("Limit changes to approve", _by("", "limit_changes_pending")),
        _limits(),
        chart("Limit use", {"{{limit}}": _by("limit", "limit_use_ratio")}, "percentunit", _USE),
        table("Books, $currency, one-day risk", books, sort="VaR 99%", words={"Status": _STATUS}),
        *_risk_and_stress(_FIRM),
        bars("Capital by approach, $currency", _by("approach", "capital", _FIRM), "{{approach}}"),
        table("Full-load contracts, $currency", contracts, sort="CFaR", units={"RAROC": "percentunit"}),
    ]


def _desk() -> list[Json]:
    return [
        _monitor(),
        tile("Figures", _status(_BOOK), words=_STATUS),
        tile("Oldest price", _by("", "price_age_seconds", _BOOK), "s"),
        *_headline(_BOOK),
        _limits(_BOOK),
        *_risk_and_stress(_BOOK),
        chart("Limit use", {"{{limit}}": _by("limit", "limit_use_ratio", _BOOK)}, "percentunit", _USE),
        chart("Mark-to-market, $currency", {"Mark-to-market": _by("", "mtm", _BOOK)}),
        chart("Net position, MWh", {"Net": _by("", "net_mwh", _BOOK)}),
        chart("Gross position, MWh", {"Gross": _by("", "gross_mwh", _BOOK)}),
    ]


def _validation() -> list[Json]:
    at_99, at_975 = 'confidence="0.99"', 'confidence="0.975"'
    verdict = {1: ("passes", "green"), 0: ("FAILS", "red")}
    record = {
        "Traffic light": _by("book", "backtest_zone", at_99),
        "Exceptions 99%": _by("book", "backtest_exceptions", at_99),
        "Exceptions 97.5%": _by("book", "backtest_exceptions", at_975),
        "Days": _by("book", "backtest_observations"),
        "FRTB desk test": _by("book", "backtest_desk_passes"),
        "P&L attribution": _by("book", "pnl_attribution_zone"),
    }
    words = {"Traffic light": _ZONES, "P&L attribution": _ZONES, "FRTB desk test": verdict}
    one_day = f'{_BOOK},{at_99},horizon_days="1"'
    models = {
        "{{model}}": _by("model", "var", one_day),
        "{{model}}, stressed": _by("model", "stressed_var", one_day),
    }
    last_night = {
        "VaR {{confidence}}": _by("confidence", "frozen_var", _BOOK),
        "Loss today": "-" + _by("", "pnl", _BOOK),
    }
    exceptions = {"{{confidence}}": _by("confidence", "backtest_exceptions", _BOOK)}
    eligible = {1: ("eligible", "green"), 0: ("NOT ELIGIBLE", "red")}
    return [
        _monitor(),
        tile("Traffic light", _by("", "backtest_zone", _BOOK, at_99), words=_ZONES),
        tile("Exceptions at 99%", _by("", "backtest_exceptions", _BOOK, at_99)),
        tile("Exceptions at 97.5%", _by("", "backtest_exceptions", _BOOK, at_975)),
        tile("Days counted", _by("", "backtest_observations", _BOOK)),
        tile(
            "Today's loss",
            _by("", "frozen_var_passed", _BOOK),
            words={0: ("within VaR", "green"), 1: ("PAST VaR", "red")},
        ),
        table("Every book's last 250 days", record, sort="Exceptions 99%", words=words, width=24),
        chart("Today's loss against VaR at the last close, $currency", last_night),
        chart("Exceptions in the last 250 days, by confidence", exceptions),
        chart("VaR 99%, 1 day, by model, $currency", models),
        table(
            "Desks' use of the internal model",
            {"Internal model": _by("book", "capital_desk_eligible")},
            words={"Internal model": eligible},
        ),
    ]


def _pipeline() -> list[Json]:
    def rate(metric: str) -> str:
        return f"rate(wattrisk_{metric}[$__rate_interval])"

    buckets = f"sum by (le) ({rate('event_to_result_seconds_bucket')})"
    latency = {name: f"histogram_quantile({q}, {buckets})" for name, q in (("Median", 0.5), ("99%", 0.99))}
    workers = {
        "State": 'max by (instance) (wattrisk_ready or up{job="wattrisk"} - 1)',
        "Role": _by("instance", "leader"),
        "Books": _by("instance", "owned_books"),
    }
    lag = "sum by (topic) (wattrisk_consumer_lag_records)"
    return [
        _monitor(),
        _silence(),
        tile("Workers ready", "sum(wattrisk_ready)"),
        tile(
            "Dead letters, last hour",
            "ceil(sum(increase(wattrisk_dead_letters_total[1h])))",
            steps=[(1, "orange")],
        ),
        tile("Last closed day ended", "1000 * max(wattrisk_last_close_timestamp_seconds)", "dateTimeAsIso"),
        tile("Age of capital", _by("", "capital_age_seconds"), "s"),
        chart("Events a second", {"{{type}}": f"sum by (type) ({rate('events_total')})"}),
        chart("From event to result", latency, "s"),
        chart("Kafka consumer lag, records", {"{{topic}}": lag}),
        chart("Journal lag, batches", {"{{instance}}": "wattrisk_journal_lag_entries"}),
        chart("Outbox depth, notices", {"{{reader}}": _by("reader", "outbox_depth")}),
        chart("Dead letters a second", {"Refused": f"sum({rate('dead_letters_total')})"}),
        bars(
            "Oldest price, in event time", f"sort_desc({_by('book', 'price_age_seconds')})", "{{book}}", "s"
        ),
        table("Workers", workers, words={"State": _WORKER, "Role": _ROLE}),
        chart("Processor, of one core", {"{{instance}}": rate("process_cpu_seconds_total")}, "percentunit"),
        chart("Memory", {"{{instance}}": "wattrisk_process_resident_memory_bytes"}, "bytes"),
    ]


def files() -> dict[str, str]:
    """Each dashboard's JSON, by file name."""
    currency = variable("currency", "wattrisk_info", hidden=True)
    model, book = variable("model", "wattrisk_var"), variable("book", "wattrisk_trades", first="ALL")
    boards = {
        "risk-control": ("Risk control", [currency, model], _risk_control()),
        "desk": ("Desk", [currency, book, model], _desk()),
        "model-validation": ("Model validation", [currency, book], _validation()),
        "pipeline": ("Pipeline health", [], _pipeline()),
    }
    return {
        f"{name}.json": json.dumps(dashboard(f"wattrisk-{name}", *parts), indent=1) + "\n"
        for name, parts in boards.items()
    }


if __name__ == "__main__":
    for name, text in files().items():
        (FOLDER / name).write_text(text)
