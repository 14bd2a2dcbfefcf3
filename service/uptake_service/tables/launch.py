"""Puts tables, settings and a network together as launches."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches

import numpy as np
from msgspec.structs import replace as replace_fields

from uptake_service.errors import InputError, bad_setting, suggestion
from uptake_service.launch.columns import spelt_as
from uptake_service.launch.data import Launch
from uptake_service.launch.network import Network
from uptake_service.launch.settings import Settings, Values
from uptake_service.tables.adoptions import match_adoptions
from uptake_service.tables.campaigns import read_campaigns
from uptake_service.tables.degrees import read_degrees
from uptake_service.tables.series import SeriesRows, SeriesTable, gaps
from uptake_service.tables.survey import read_survey
from uptake_service.tables.table import Table
from uptake_service.tables.timing import infer_timing, model_times

LAUNCH_TABLES = ("adoptions", "campaigns", "series", "degrees", "survey")


@dataclass(frozen=True)
class BadSeries:
    name: str
    error: InputError


def read_launches(tables: Mapping[str, Table], settings: Settings, network: Network | None) -> list[Launch | BadSeries]:
    """One launch, or one for each series of a batch. Only in a batch is an error returned rather than raised."""
    if network is not None and settings.directed not in (None, network.directed):
        raise bad_setting("directed", f"differs from the network's, which is {str(network.directed).lower()}")
    _check_recipes(tables, settings, network)
    if "series" not in tables:
        return [_assemble(tables, settings, network, None)]

    source = SeriesTable(tables["series"], settings)
    if settings.products or len(source.groups) == 1:
        for name in settings.products:
            if name not in source.groups:
                raise bad_setting("products", f"names no series: {name!r}; {suggestion(name, source.groups)}")
        rows = [source.rows(name) for name in settings.products or source.groups]
        kind, notes = source.kind(settings, rows)
        if others := len(source.groups) - len(rows):
            notes += (f"series: {others} that are not among the products are left out",)
        return [_assemble(tables, settings, network, _Chosen(source, rows, kind, notes))]

    if "adoptions" in tables:
        raise InputError("BAD_LAUNCH", "holds many series, but the adoptions are of one product", table="series")
    launches: dict[str, Launch | BadSeries] = {}
    readable = []
    for name in source.groups:
        try:
            readable.append(source.rows(name))
        except InputError as error:
            launches[name] = BadSeries(name, error)
    kind, notes = source.kind(settings, readable)
    for one in readable:
        try:
            launches[one.name] = _assemble(tables, settings, network, _Chosen(source, [one], kind, notes))
        except InputError as error:
            launches[one.name] = BadSeries(one.name, error)
    return [launches[name] for name in source.groups]


def _check_recipes(tables: Mapping[str, Table], settings: Settings, network: Network | None) -> None:
    """A recipe under a misspelt name would be ignored, and its column used as it is. Its table may be yet to come."""
    columns = [*network.people.values, *network.ties.values] if network else []
    columns += tables["campaigns"].columns if "campaigns" in tables else []
    asked = replace_fields(settings, covariates={}).names
    for name, recipe in settings.covariates.items():
        is_idle = not (recipe.column or recipe.same or recipe.apart or recipe.centrality or name in asked)
        if is_idle and spelt_as(name, columns) not in columns and (close := get_close_matches(name, columns, n=1)):
            raise bad_setting(f"covariates.{name}", f"names no column; did you mean {close[0]!r}?")


@dataclass(frozen=True)
class _Chosen:
    """The series that belong to one launch."""

    source: SeriesTable
    rows: Sequence[SeriesRows]
    kind: Values
    notes: tuple[str, ...]


def _assemble(
    tables: Mapping[str, Table], settings: Settings, network: Network | None, chosen: _Chosen | None
) -> Launch:
    observed = [(rows.form, rows.observed) for rows in chosen.rows] if chosen else []
    adoptions = tables["adoptions"].require(["id", "time"]) if "adoptions" in tables else None
    if adoptions is not None:
        observed.append(adoptions.times("time"))
    if "survey" in tables:
        observed.append(tables["survey"].require(["time"]).times("time"))
    form = next((form for form, _ in observed if form), None)
    zeros = [rows.before_sales for rows in chosen.rows] if chosen else []
    zeros += [(-np.inf, times.min(initial=np.inf)) for _, times in observed[len(zeros) :]]
    readings = np.concatenate([[], *(times for its, times in observed if its is form)])
    timing = infer_timing(settings, form, readings, zeros)
    clock = timing.clock
    origins = [table.origin for table in tables.values()]
    notes = [*(network.notes if network else ()), *(note for one in origins for note in one.notes), *timing.notes]
    origins += [network.people.origin, network.ties.origin] if network else []
    warnings = [*(warning for one in origins for warning in one.warnings), *timing.warnings]
    launch = Launch(settings, clock, timing.now, network=network)

    if chosen:
        placed = [chosen.source.on_clock(rows, chosen.kind, clock, settings) for rows in chosen.rows]
        name = "" if settings.products else chosen.rows[0].name
        launch = replace(launch, name=name, series=tuple(series for series, _ in placed))
        notes += [
            *(note for series, _ in placed for note in gaps(series.until(timing.now), clock.resolution)),
            *chosen.notes,
        ]
        warnings += [*chosen.source.warnings, *(warning for _, its in placed for warning in its)]
    if adoptions is not None:
        matched = match_adoptions(adoptions, model_times(adoptions, "time", clock), network)
        launch = replace(launch, adoptions=matched.adoptions, network=matched.network)
        notes += matched.notes
        warnings += matched.warnings
    if "campaigns" in tables:
        campaigns, columns = read_campaigns(tables["campaigns"].spelt_like(settings.names), clock)
        launch = replace(launch, campaigns=campaigns, campaign_columns=columns)
    if "degrees" in tables:
        launch = replace(launch, degrees=read_degrees(tables["degrees"]))
    if "survey" in tables:
        launch = replace(launch, survey=read_survey(tables["survey"], clock))
    return replace(launch, notes=tuple(notes), warnings=tuple(warnings)).until(timing.now)
