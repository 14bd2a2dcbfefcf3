"""`uptake restore`."""

from pathlib import Path
from typing import Any

import click

from uptake_service.cli.deployment import store_options
from uptake_service.runtime.options import StoreOptions


@click.command()
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@store_options
def restore(folder: Path, **options: Any) -> None:
    """Load a backup into an empty store."""
    from uptake_service.runtime.opening import visiting  # Not for --help.
    from uptake_service.upkeep import backup

    with visiting(StoreOptions(**options)) as store:
        click.echo(f"Restored {backup.restore(store, folder)}")
