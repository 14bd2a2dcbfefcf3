"""Writes a synthetic launch as a launch folder, with its truth beside it."""

import json
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from uptake_service.synth.population import make_population
from uptake_service.synth.telecom import (
    FUTURE_DAYS,
    MODEL,
    OBSERVED_DAYS,
    TABLE_2,
    WINDOW,
    Telecom,
    campaign_table,
    telecom_network,
)


def write_launch(
    folder: Path,
    people: int,
    ties: int,
    *,
    seed: int = 0,
    viral: float | None = None,
    days: int = OBSERVED_DAYS,
    future: int = FUTURE_DAYS,
    dates: bool = False,
    stage: Callable[[str], object] = str,
) -> int:
    """Returns the number of adopters observed. With `dates`, times are cut to days, counted from 1."""
    stage("making the network")
    population = make_population(people, ties, np.random.default_rng(seed))
    ids, order = population.ids + 1, np.argsort(population.ids)
    (folder / "truth").mkdir(parents=True, exist_ok=True)
    stage("writing the network")
    about = {"female": population.female, "age": population.ages, "postcode": population.postcodes}
    _write(folder / "people.csv", pa.table({"id": ids, **about}).take(order))
    ends = {"source": ids[population.sources], "target": ids[population.targets]}
    _write(folder / "ties.csv", pa.table({**ends, "seconds": population.seconds, "texts": population.texts}))

    stage("running the launch")
    parameters = TABLE_2 | ({} if viral is None else {"viral": viral})
    history = Telecom.on(telecom_network(population), days + future).history(parameters, WINDOW, seed)
    times = np.ceil(history["time"]).astype(np.int32) if dates else np.round(history["time"], 6)
    adoptions, seen = pa.table({"id": history["person"] + 1, "time": times}), int(np.searchsorted(times, days, "right"))
    campaigns = campaign_table(days + future)
    if dates:
        campaigns = campaigns.set_column(0, "start", pa.array(campaigns["start"].to_numpy() + 1))
    _write(folder / "campaigns.csv", campaigns)
    _write(folder / "adoptions.csv", adoptions.slice(0, seen))
    _write(folder / "truth" / "future.csv", adoptions.slice(seen))
    (folder / "truth" / "parameters.json").write_text(json.dumps(parameters | {"window": WINDOW}, indent=2) + "\n")
    (folder / "launch.toml").write_text(
        f'# Synthetic data, made by `uptake synth`.\nmodel = "network"\nresolution = {dates:d}\n'
        f"launched_at = {dates:d}\nobserved_until = {days}\n\n{MODEL}"
    )
    return seen


def _write(path: Path, table: pa.Table) -> None:
    pyarrow.csv.write_csv(table, str(path), pyarrow.csv.WriteOptions(quoting_header="none"))
