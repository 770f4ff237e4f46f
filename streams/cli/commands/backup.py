"""`wattrisk backup`."""

from pathlib import Path
from typing import Annotated

import typer

from engine.errors import InputError
from streams.cli import flags
from streams.cli.output import print_json
from streams.config.load import load_config


def backup(
    target: Annotated[Path, typer.Argument(metavar="FILE")],
    data: flags.Data = None,
    redis: flags.Redis = None,
    config_file: flags.ConfigFile = None,
    as_json: flags.Json = False,
) -> None:
    """Copy a monitor's whole state to a file.

    It holds the trades, closed days, breaches and the audit trail.
    """
    from streams.cli.stored_state import with_store
    from streams.store.backup import back_up

    config = load_config(config_file, data=data, redis=redis)
    if not config.redis and not config.data.is_dir():
        raise InputError(f"there is no data folder {config.data}; give --data or --redis")
    keys = with_store(config, lambda store: back_up(store, target))
    print_json({"file": str(target), "keys": keys}) if as_json else print(f"wrote {target}")


COMMAND = backup
