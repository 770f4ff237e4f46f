"""The error for anything a user can put right."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Input that can't be used. The message names the place and the cause."""


def quoted(text: object) -> str:
    """Quote users' text for a message: escaped, and cut to a readable length."""
    shown = repr(text)
    return shown if len(shown) <= 100 else shown[:97] + "..."


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Return "; did you mean 'x'?" when a choice is close to `word`, else nothing."""
    by_lower = {choice.lower(): choice for choice in choices}
    close = get_close_matches(word.lower()[:100], by_lower, n=1, cutoff=0.6)
    return f"; did you mean {by_lower[close[0]]!r}?" if close else ""
