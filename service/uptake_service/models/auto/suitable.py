"""Which family a launch calls for, from its tables, its pinned names and the kind of its values."""

from uptake_service.errors import InputError
from uptake_service.launch.data import Launch
from uptake_service.models.churn.rules import USUAL_TOTAL
from uptake_service.models.curves.marketing import marketing_columns

NETWORK_TERMS = {"viral", "external", "window"}
BY_OPTIONS = ("churn", "graph_bass", "survey", "hidden_network")


def can_choose_terms(launch: Launch) -> bool:
    """Of the network model. Pins and priors belong to one set of terms, and choosing takes adoptions."""
    settings = launch.settings
    has_events = launch.adoptions is not None and bool((launch.adoptions.times > 0).any())
    is_open = settings.fixed.keys() <= {"window"} and not settings.families.get("network", {}).get("priors")
    return launch.network is not None and has_events and is_open


def evident_family(launch: Launch) -> tuple[str, str] | None:
    """A family and the reason for it, unless the launch is a plain series that any curve might suit."""
    settings, series = launch.settings, launch.series
    terms = {name.partition(".")[0] for name in (*settings.fixed, *settings.bounds)}
    has_network = launch.network is not None
    if launch.adoptions is not None and has_network:
        return "network", "there are adoptions and a network"
    if terms & NETWORK_TERMS or ("network" in settings.families and not series):
        return "network", "the settings are for it"
    if len(settings.products) > 1:
        return "graph_bass", "several products compete"
    for name in BY_OPTIONS:
        if name in settings.families:
            return name, "the settings hold its options"
    if launch.survey is not None:
        return "survey", "there is a survey"
    if terms & {"w", "v"}:
        return "churn", "its parameters are pinned or bounded"
    if (launch.degrees is not None or has_network) and terms & {"alpha", "beta"} and "b" not in terms:
        return "graph_bass", "its parameters are pinned or bounded"
    if active := [one for one in series if one.kind == "active"]:
        if terms and terms <= {"m", "p", "q"}:
            return "churn", "the values are active users, and its parameters are pinned or bounded"
        if not terms and USUAL_TOTAL in map(str.casefold, active[0].columns):
            return "churn", "there are both active and total users"
    elif launch.degrees is not None and terms <= {"m"}:
        return "graph_bass", "there is a table of degrees"
    if terms and series and (columns := marketing_columns(launch, series[0])):
        return "bass", f"it can use {' and '.join(columns)}"
    if not (series or terms or launch.adoptions is not None):
        raise InputError("NO_DATA", "there is nothing to fit: give adoptions or a series, or pin a model's parameters")
    return None
