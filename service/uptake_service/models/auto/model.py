"""Chooses a family, and hands the work to it."""

from msgspec.structs import replace

from uptake_service.launch.data import Launch
from uptake_service.models.family import Fit, Forecaster, Outlook, Work
from uptake_service.models.registry import family


class Auto:
    levers: frozenset[str] = frozenset()  # A fit names the chosen family, whose own levers then apply.

    def fit(self, launch: Launch, work: Work, previous: Fit | None = None) -> Fit:
        fit = family("network").fit(launch, work, previous)
        return Fit(replace(fit.result, notes=["auto chose network", *fit.result.notes]), fit.state)

    def forecaster(self, launch: Launch, fit: Fit, outlook: Outlook, work: Work) -> Forecaster:
        return family(fit.result.model).forecaster(launch, fit, outlook, work)


AUTO = Auto()
