"""`wattrisk token`."""

import secrets
from typing import Annotated, get_args

import typer
from msgspec import json

from engine.errors import InputError
from engine.portfolio.books import FIRM, parse_book
from streams.cli import flags
from streams.cli.output import print_json
from streams.config.sections.access import TokenRole


def token(
    name: Annotated[str, typer.Argument(help="The person or system, as the audit trail will name them.")],
    role: Annotated[str, typer.Option(help="feed, viewer, trader or controller.")],
    book: Annotated[
        list[str] | None, typer.Option(metavar="BOOK", help="Limit it to this subtree; may be repeated.")
    ] = None,
    as_json: flags.Json = False,
) -> None:
    """Make an API token.

    It prints the lines for wattrisk.toml, which hold only the token's hash.
    """
    from streams.web.access import token_hash

    if role not in get_args(TokenRole):
        raise InputError(f"--role must be one of {', '.join(get_args(TokenRole))}")
    if not (name.strip() and name.isprintable() and len(name) <= 100):
        raise InputError("the name must be 1 to 100 printable characters")
    secret, books = f"wr_{secrets.token_urlsafe(32)}", [parse_book(text) for text in book or [FIRM]]
    entry = {"name": name.strip(), "role": role, "books": books, "sha256": token_hash(secret)}
    if as_json:
        print_json({"token": secret} | entry)
        return
    typer.echo(f"The token, shown only now: {secret}\nAdd this to wattrisk.toml and restart:", err=True)
    print(
        "\n[[access.tokens]]",
        *(f"{key} = {json.encode(value).decode()}" for key, value in entry.items()),
        sep="\n",
    )


COMMAND = token
