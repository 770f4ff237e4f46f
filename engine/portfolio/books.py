"""The book tree: `power/de` rolls up into `power`, and everything into `ALL`."""

from functools import lru_cache
from sys import intern

from engine.errors import InputError, quoted

FIRM = "ALL"
MAX_BOOK_DEPTH = 8
MAX_BOOK_LENGTH = 200


@lru_cache(maxsize=10_000)
def parse_book(text: str) -> str:
    """Tidy a book's path. Letter case is kept; a leading `ALL/` is the same book without it."""
    parts = [part.strip() for part in text.strip().strip("/").split("/")]
    if not all(part and part.isprintable() for part in parts) or len(text) > MAX_BOOK_LENGTH:
        raise InputError(
            f"book {quoted(text)} must be a path like power/de, "
            f"of at most {MAX_BOOK_LENGTH} printable characters"
        )
    while parts and parts[0].upper() == FIRM:
        del parts[0]
    if len(parts) > MAX_BOOK_DEPTH:
        raise InputError(f"book {quoted(text)} is more than {MAX_BOOK_DEPTH} levels deep")
    return intern("/".join(parts) or FIRM)


def lineage(book: str) -> list[str]:
    """`ALL`, then each ancestor, then the book itself."""
    parts = [] if book == FIRM else book.split("/")
    return [FIRM, *("/".join(parts[: depth + 1]) for depth in range(len(parts)))]


def is_within(book: str, ancestor: str) -> bool:
    """Whether `book` is `ancestor` or rolls up into it."""
    return ancestor in (FIRM, book) or book.startswith(ancestor + "/")


def tree_order(book: str) -> list[str]:
    """A sort key that puts each book straight after its parent."""
    return [] if book == FIRM else book.split("/")
