"""`uptake backup`."""

from pathlib import Path
from typing import Any

import click

from uptake_service.cli.deployment import store_options
from uptake_service.refusals import SetupError
from uptake_service.runtime.options import StoreOptions


@click.command()
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@store_options
def backup(folder: Path, **options: Any) -> None:
    """Copy a store's networks, launches and kept fits to a new folder. The service may be running."""
    from uptake_service.runtime.opening import visiting  # Not for --help.
    from uptake_service.upkeep.backup import back_up

    if not (options["redis"] or (options["data"] / "redis").is_dir()):
        raise SetupError(f"{options['data']} holds no embedded store; give the server's --data and --redis")
    with visiting(StoreOptions(**options)) as store:
        click.echo(f"Saved {back_up(store, folder)}")
