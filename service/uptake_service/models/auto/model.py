"""Chooses a family, and hands the work to it."""

from msgspec.structs import replace

from uptake_service.launch.data import Launch
from uptake_service.models.auto.contest import pick_curve
from uptake_service.models.auto.suitable import evident_family
from uptake_service.models.family import Fit, Forecaster, Outlook, Work
from uptake_service.models.registry import family


class Auto:
    levers: frozenset[str] = frozenset()  # A fit names the chosen family, whose own levers then apply.

    def fit(self, launch: Launch, work: Work, previous: Fit | None = None) -> Fit:
        name, reason = evident_family(launch) or pick_curve(launch)
        fit = family(name).fit(launch, work, previous if previous and previous.result.model == name else None)
        return Fit(replace(fit.result, notes=[f"auto chose {name}, as {reason}", *fit.result.notes]), fit.state)

    def forecaster(self, launch: Launch, fit: Fit, outlook: Outlook, work: Work) -> Forecaster:
        return family(fit.result.model).forecaster(launch, fit, outlook, work)


AUTO = Auto()
