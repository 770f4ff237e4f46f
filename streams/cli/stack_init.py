"""`wattrisk stack init`."""

import secrets
from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from engine.errors import InputError

_TOKENS = {
    "prometheus/token": ("Prometheus", "viewer"),
    "feed/token": ("Demo feed", "viewer"),
    "people/controller": ("Controller", "controller"),
    "people/trader": ("Trader", "trader"),
}
_PASSWORD = "grafana/password"


def stack_init(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="Where the configuration and simulated files go.")
    ],
    secrets_folder: Annotated[
        Path, typer.Option("--secrets", metavar="DIR", help="Where the tokens and password go.")
    ],
) -> None:
    """Prepare the Docker Compose stack: simulated files and random secrets. What exists is kept."""
    from streams.simulation.stack_files import CONFIG, stack_files
    from streams.web.access import token_hash

    config = folder / "wattrisk.toml"
    try:
        new = {
            name: f"wr_{secrets.token_urlsafe(32)}"
            for name in [*_TOKENS, _PASSWORD]
            if not (secrets_folder / name).exists()
        }
        first = not config.exists()
        if first:
            for name, text in stack_files(date.today()).items():
                if not (folder / name).exists():
                    _write(folder / name, text)
        entries = ""
        for name, (person, role) in _TOKENS.items():
            # A token that was taken out of the configuration stays revoked.
            if first or name in new:
                digest = token_hash(new.get(name) or (secrets_folder / name).read_text().strip())
                entries += f'\n[[access.tokens]]\nname = "{person}"\nrole = "{role}"\nsha256 = "{digest}"\n'
        if entries:
            _write(config, (CONFIG if first else config.read_text(encoding="utf-8")) + entries)
        # Each service has its own user and sees only its own folder, so only the top one is private.
        secrets_folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        for name, secret in new.items():
            _write(secrets_folder / name, secret)
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}") from None
    print(f"The configuration is {config}; new secrets in {secrets_folder}: {', '.join(new) or 'none'}")


def _write(path: Path, text: str) -> None:
    """Whole or not at all, since a file that exists is never made again."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(path.name + ".part")
    draft.write_text(text, encoding="utf-8")
    draft.replace(path)
