"""The families by name. Each is imported on first use, so that a worker starts quickly."""

from functools import cache
from pkgutil import resolve_name
from typing import cast

from uptake_service.errors import bad_setting, suggestion
from uptake_service.models.family import Family, Fit

FAMILIES = {
    "auto": "auto.model:AUTO",
    "network": "network.model:NETWORK",
    "bass": "curves.bass:BASS",
    "gompertz": "curves.classical:GOMPERTZ",
    "logistic": "curves.classical:LOGISTIC",
    "gamma_gompertz": "curves.classical:GAMMA_GOMPERTZ",
    "shifted_gompertz": "curves.classical:SHIFTED_GOMPERTZ",
    "weibull": "curves.classical:WEIBULL",
    "churn": "churn.model:CHURN",
    "graph_bass": "graph_bass.model:GRAPH_BASS",
    "hidden_network": "hidden_network.model:HIDDEN_NETWORK",
    "survey": "survey.model:SURVEY",
}
BLENDS = {"network": "auto.network.model:NETWORK_AUTO", "series": "auto.series:SERIES_AUTO"}  # By `choices["kind"]`.


@cache
def imported(path: str) -> Family:
    return cast(Family, resolve_name(f"uptake_service.models.{path}"))


def family(name: str) -> Family:
    if name not in FAMILIES:
        raise bad_setting("model", f"names no model: {name!r}; {suggestion(name, FAMILIES)}")
    return imported(FAMILIES[name])


def family_of(fit: Fit) -> Family:
    """The one that forecasts from a fit."""
    return imported(BLENDS[fit.result.choices["kind"]]) if fit.result.model == "auto" else family(fit.result.model)
