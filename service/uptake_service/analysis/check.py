"""What looks wrong with a launch, as far as can be told without a fit."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import date
from functools import partial

import numpy as np
from msgspec import Struct

from uptake_service import limits
from uptake_service.errors import InputError
from uptake_service.launch.clock import SLACK, Form, read_time
from uptake_service.launch.columns import Columns, Levels
from uptake_service.launch.covariates import PeopleCovariates
from uptake_service.launch.data import Launch, Series
from uptake_service.launch.network import Network
from uptake_service.launch.tie_covariates import TieCovariates
from uptake_service.models.network.campaigns import CampaignTerms
from uptake_service.models.network.options import network_options
from uptake_service.tables.description import TableCheck, describe_network, describe_table
from uptake_service.tables.launch import BadSeries
from uptake_service.tables.table import Table
from uptake_service.tables.timing import model_times

MOST_TIMELINES, MOST_REMARKS = 1_000, 100
FEW = 5  # Observations.


class Timeline(Struct, frozen=True):
    series: str
    launched_at: str
    observed_until: str
    resolution: float
    values: str
    observations: int
    total: float


class CheckResult(Struct, frozen=True):
    tables: list[TableCheck]
    timelines: list[Timeline]
    notes: list[str]
    warnings: list[str]
    errors: list[str]
    failed_series: int


def check_launches(tables: Mapping[str, Table], loaded: Sequence[Launch | BadSeries]) -> CheckResult:
    launches = [one for one in loaded if isinstance(one, Launch)]
    errors = [f"series {one.name!r}: {one.error}" for one in loaded if isinstance(one, BadSeries)]
    described = [describe_table(table) for table in tables.values()]
    notes = _merged(launches, lambda launch: launch.notes)
    warnings = _merged(launches, lambda launch: (*launch.warnings, *_about_times(launch), *_about_series(launch)))
    if launches:
        launch = launches[0]
        errors += _unusable_covariates(launch)
        notes += _left_unused(launch, tables)
        warnings += _about_settings(launch)
        if launch.network:
            described = describe_network(launch.network) + described
            warnings += (one for one in _about_network(launch, launch.network) if not any(one in its for its in errors))
    timelines = [timeline for launch in launches[:MOST_TIMELINES] for timeline in _timelines(launch)]
    notes, warnings, errors = (_shortened(remarks) for remarks in (notes, warnings, errors))
    return CheckResult(described, timelines, notes, warnings, errors, len(loaded) - len(launches))


def _merged(launches: Sequence[Launch], remarks: Callable[[Launch], Iterable[str]]) -> list[str]:
    """Each remark once, with its series unless it holds for all. Those on the clock are in the timelines."""
    series = defaultdict(list)
    for launch in launches:
        for remark in remarks(launch):
            if not remark.startswith(("launched_at = ", "observed_until = ")):
                series[remark].append(launch.name)
    return [
        remark
        if len(names) >= len(launches)
        else f"{names[0]}{f' and {len(names) - 1:,} more' * (len(names) > 1)}: {remark}"
        for remark, names in series.items()
    ]


def _shortened(remarks: list[str]) -> list[str]:
    more = [f"and {len(remarks) - MOST_REMARKS:,} more"] if len(remarks) > MOST_REMARKS else []
    return [remark[:1000] for remark in remarks[:MOST_REMARKS]] + more


def _timelines(launch: Launch) -> Iterator[Timeline]:
    clock = launch.clock
    span = clock.label(clock.resolution), clock.label(launch.now), clock.resolution
    for one in launch.series:
        total = one.values.sum() if one.kind == "new" else one.values[-1:].sum()
        yield Timeline(one.name, *span, one.kind, len(one.times), float(total))
    if launch.adoptions is not None:
        yield Timeline("", *span, "adoptions", len(launch.adoptions.times), float(len(launch.adoptions.times)))


def _about_times(launch: Launch) -> Iterator[str]:
    clock = launch.clock
    observed = [("series", one.times) for one in launch.series]
    if launch.adoptions is not None:
        observed.append(("adoptions", np.unique(launch.adoptions.times)))
    for table, times in observed:
        if len(times) > 2 * FEW and (steps := np.diff(times)).max() > 0.7 * (times[-1] - times[0]):
            before, after = (clock.label(time) for time in times[steps.argmax() :][:2])
            yield f"{table}: nothing stands between {before} and {after}, most of the span; is a time mistyped?"
    is_in_days = clock.form is Form.DATE or clock.form.is_timestamp
    if is_in_days and clock.origin + launch.now - clock.period > read_time(date.today().isoformat())[1] + 1:
        end = clock.label(launch.now)
        yield f"observation runs to {end}, which is still to come; if some rows are plans, set observed_until"
    if over := sum(campaign.end <= 0 for campaign in launch.campaigns):
        yield f"campaigns: {over:,} ended before the launch, and have no effect"


def _about_series(launch: Launch) -> Iterator[str]:
    for one in launch.series:
        about = f"series {one.name!r}" if launch.settings.products else "series"
        yield from (f"{about}: {doubt}" for doubt in _doubts(launch, one))


def _doubts(launch: Launch, series: Series) -> Iterator[str]:
    values, label = series.values, launch.clock.label
    if len(values) < FEW:
        yield f"there are fewer than {FEW} values, so a forecast will be vague"
    elif not values.any():
        yield "every value is 0"
    elif series.kind == "cumulative" and (falls := values[1:] < 0.9 * values[:-1]).any():
        yield f"the running total falls by over a tenth at {label(series.times[1 + falls.argmax()])}"
    elif series.kind == "new" and len(values) >= 2 * FEW and (np.diff(values) >= 0).all():
        yield "sales per period never fall; if they are running totals, set values = cumulative"
    if len(values) >= FEW and (usual := np.sort(values)[-2]) and values.max() > 20 * usual:
        yield f"the value at {label(series.times[values.argmax()])} is over 20 times any other"


def _about_network(launch: Launch, network: Network) -> Iterator[str]:
    for columns in (network.people, network.ties):
        yield from _about_columns(columns)
    tied = network.degrees > 0
    if network.directed:
        tied[network.targets] = True
    if 2 * tied.sum() < network.size:
        yield f"people: only {tied.sum():,} of {network.size:,} have a tie"
    elif launch.adoptions is not None and 2 * (count := tied[launch.adoptions.people].sum()) < len(
        launch.adoptions.people
    ):
        yield f"adoptions: only {count:,} of {len(launch.adoptions.people):,} adopters have a tie"


def _about_columns(columns: Columns) -> Iterator[str]:
    for name, fault in columns.faults.items():
        yield str(InputError(fault.reason, fault.problem, table=columns.table, row=fault.row, column=name))


def _unusable_covariates(launch: Launch) -> Iterator[str]:
    if launch.network is None or launch.settings.model not in ("auto", "network"):
        return
    try:
        options = network_options(launch.settings)
    except InputError as error:
        yield str(error)
        return
    people = PeopleCovariates(launch.network, launch.settings.covariates)
    ties = TieCovariates(people)
    about_people = dict.fromkeys((*options.influencer, *options.susceptible, *options.external))
    makers: list[tuple[str, Callable[[], object]]] = [
        *((name, partial(people.__getitem__, name)) for name in about_people),
        *((name, partial(ties.__getitem__, name)) for name in options.tie),
        *((name, partial(CampaignTerms, launch, [name])) for name in options.campaign),
    ]
    for name, make in makers:
        try:
            if isinstance(made := make(), Levels):
                limits.LEVELS.check(len(made.labels), column=name)
        except InputError as error:
            yield str(error)


def _about_settings(launch: Launch) -> Iterator[str]:
    if not (launch.series or launch.adoptions is not None or launch.survey or launch.settings.fixed):
        yield "there are no adoptions and no series to fit, and no parameter is fixed"
    if launch.settings.model == "network" and launch.network is None:
        yield "the network model needs a table of people or of ties"


def _left_unused(launch: Launch, tables: Mapping[str, Table]) -> Iterator[str]:
    named = launch.settings.names
    groups = [launch.network.people, launch.network.ties] if launch.network else []
    unused = {one.table: [name for name in one.values if name not in set(map(one.find, named))] for one in groups}
    unused["campaigns"] = [name for name in launch.campaign_columns if name not in (*named, "name")]
    for table, names in unused.items():
        if names:
            yield f"{table}: no model uses {', '.join(map(repr, names))} unless the settings ask for it"
    edge = launch.now + SLACK * launch.clock.resolution
    for name in sorted(tables.keys() & {"adoptions", "survey"}):
        if late := np.sum(model_times(tables[name], "time", launch.clock) > edge):
            yield f"{name}: {late:,} rows are after observed_until, and are not used in a fit"
