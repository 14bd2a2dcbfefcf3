"""Chooses a family, and hands the work to it."""

from msgspec.structs import replace

from uptake_service.launch.data import Launch
from uptake_service.models.auto.contest import pick_curve
from uptake_service.models.auto.series import SERIES_AUTO
from uptake_service.models.auto.suitable import evident_family
from uptake_service.models.family import Fit, Forecaster, Outlook, Work
from uptake_service.models.registry import family


class Auto:
    # Those of its own blends, each of which refuses what it cannot do. Any other fit names the family that made it.
    levers = SERIES_AUTO.levers

    def fit(self, launch: Launch, work: Work, previous: Fit | None = None) -> Fit:
        evident = evident_family(launch)
        if not (evident or launch.settings.fixed or launch.settings.bounds):
            return SERIES_AUTO.fit(launch, work)
        name, reason = evident or pick_curve(launch)
        fit = family(name).fit(launch, work, previous if previous and previous.result.model == name else None)
        return Fit(replace(fit.result, notes=[f"auto chose {name}, as {reason}", *fit.result.notes]), fit.state)

    def forecaster(self, launch: Launch, fit: Fit, outlook: Outlook, work: Work) -> Forecaster:
        series = fit.result.choices.get("kind") == "series"
        return (SERIES_AUTO if series else family(fit.result.model)).forecaster(launch, fit, outlook, work)


AUTO = Auto()
