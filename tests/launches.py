"""Launches for tests, read by the product's own tables code and answered without a server."""

import tomllib
from pathlib import Path

import pyarrow as pa
import pytest

from uptake_service.analysis.fit import fit_launch
from uptake_service.analysis.forecast import Forecasting
from uptake_service.analysis.questions import Question
from uptake_service.launch.settings import parse_settings
from uptake_service.models.family import Work
from uptake_service.tables.launch import read_launches
from uptake_service.tables.network import read_network
from uptake_service.tables.reader import AS_FOUND, read_table
from uptake_service.tables.table import Table

SHARED = Path(__file__).parents[2] / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the reference cases in ../shared are not here")


def make_launches(settings=None, **tables):
    """Each table is CSV text, a path, or a dict of columns. Settings are shaped like launch.toml."""
    settings = dict(settings or {})
    for name in ("launched_at", "observed_until"):
        if name in settings:
            settings[name] = str(settings[name])
    settings = parse_settings(settings)
    tables = {name: make_table(name, content, settings.reading(name)) for name, content in tables.items()}
    people, ties = tables.pop("people", None), tables.pop("ties", None)
    network = None if people is None and ties is None else read_network(people, ties, bool(settings.directed))
    return read_launches(tables, settings, network)


def make_table(name, content, reading=AS_FOUND):
    if isinstance(content, dict):
        return Table(name, pa.table(content))
    return read_table(name, content.encode() if isinstance(content, str) else content, reading)


def make_launch(settings=None, **tables):
    (launch,) = make_launches(settings, **tables)
    return launch


def folder_launch(folder, **overrides):
    settings = tomllib.loads((folder / "launch.toml").read_text()) | overrides
    return make_launch(settings, **{path.stem: path for path in folder.glob("*.csv")})


def estimates(fit):
    return {parameter.name: parameter for parameter in fit.result.parameters}


def forecasts(launch, scenarios=(), fit=None, threads=1, **question):
    """The baseline's forecast, then each scenario's."""
    work = Work(threads)
    forecasting = Forecasting(launch, fit or fit_launch(launch, work), Question(**question), work, scenarios)
    return forecasting.summarise(forecasting.runs.draw_all())
