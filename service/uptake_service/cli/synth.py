"""`uptake synth`"""

from pathlib import Path
from typing import Any

import click
from rich.console import Console

from uptake_service import limits
from uptake_service.synth.folder import write_launch
from uptake_service.synth.telecom import FUTURE_DAYS, OBSERVED_DAYS, TABLE_2


@click.command(context_settings={"show_default": True})
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@click.option("--people", type=click.IntRange(10, limits.PEOPLE.most), default=57_000)
@click.option("--ties", type=click.IntRange(0, limits.TIES.most), default=440_000)
@click.option("--days", type=click.IntRange(1, 10_000), default=OBSERVED_DAYS, help="Days observed.")
@click.option("--future", type=click.IntRange(0, 10_000), default=FUTURE_DAYS, help="Days of the true future.")
@click.option("--viral", type=click.FloatRange(-50, 10), default=TABLE_2["viral"], help="About -4 makes an S-curve.")
@click.option("--dates", is_flag=True, help="Record only the day of each adoption.")
@click.option("--seed", type=click.IntRange(0, 2**64 - 1), default=0)
@click.option("--force", is_flag=True, help="Overwrite files in a folder that is not empty.")
def synth(folder: Path, people: int, ties: int, force: bool, **options: Any) -> None:
    """Make a synthetic telecom launch, with its true future in FOLDER/truth."""
    if not force and folder.is_dir() and any(folder.iterdir()):
        raise click.UsageError(f"{folder} is not empty; give another folder, or --force")
    with Console(stderr=True).status("starting") as status:
        adopters = write_launch(folder, people, ties, stage=status.update, **options)
    click.echo(f"{folder}: {people:,} people, {ties:,} ties, {adopters:,} adopters in {options['days']} days")
