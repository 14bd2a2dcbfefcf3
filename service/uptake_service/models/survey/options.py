"""The model's forms and options. Fields are documented in `protos/uptake/v1/survey_settings.proto`."""

import math
from typing import Annotated, Literal, TypeAlias

import numpy as np
from msgspec import Meta, Struct

from uptake_service.arrays import Floats
from uptake_service.errors import bad_setting, suggestion
from uptake_service.launch.settings import Bounds, Settings

Form = Literal["extended_mixed", "extended_asymmetric", "mixed", "asymmetric", "agents"]
Chance: TypeAlias = Annotated[float, Meta(ge=0, le=1)]
Weight: TypeAlias = Annotated[float, Meta(ge=0, le=1e6)]

MOST_LAGS = 100
PARAMETERS: dict[Form, tuple[str, ...]] = {
    "extended_mixed": ("m", "p", "q", "a"),
    "extended_asymmetric": ("m", "p1", "q1", "p2", "q2", "theta", "a11", "a22"),
    "mixed": ("m", "p", "q"),
    "asymmetric": ("m", "p1", "q1", "p2", "q2", "theta"),
    "agents": ("m", "p", "q"),
}
GENERAL_TERMS = ("negative_a", "negative_q", "fading", "lags", "types")


class ConsumerType(Struct, frozen=True, forbid_unknown_fields=True):
    share: Annotated[float, Meta(gt=0, le=1e12)] = 1.0
    p: Weight = 1.0
    q: Weight = 1.0
    ties: Annotated[float, Meta(ge=-10, le=10)] = 0.0


class SurveyOptions(Struct, frozen=True, forbid_unknown_fields=True):
    form: Form = "extended_mixed"
    population: Annotated[float, Meta(gt=0, le=1e15)] | None = None
    chains: Annotated[int, Meta(ge=2, le=32)] = 4
    steps: Annotated[int, Meta(ge=10_000, le=100_000_000)] = 300_000
    agents: Annotated[int, Meta(ge=1_000, le=1_000_000)] = 40_000
    prior_points: Annotated[float, Meta(ge=0, le=1)] = 1.0
    negative_a: Chance = 0.0
    negative_q: Chance = 0.0
    fading: Chance = 0.0
    lags: Annotated[tuple[Weight, ...], Meta(max_length=MOST_LAGS)] = ()
    types: Annotated[tuple[ConsumerType, ...], Meta(max_length=20)] = ()

    @property
    def names(self) -> tuple[str, ...]:
        return PARAMETERS[self.form]

    @property
    def extended(self) -> bool:
        return self.form.startswith("extended")

    @property
    def segmented(self) -> bool:
        return self.form.endswith("asymmetric")

    @property
    def assumed(self) -> list[str]:
        """The terms of Appendix A that are in use."""
        return [name for name in GENERAL_TERMS if getattr(self, name)]


def read_options(settings: Settings) -> SurveyOptions:
    options = settings.options("survey", SurveyOptions)
    if options.assumed and not options.extended:
        raise bad_setting(f"survey.{options.assumed[0]}", f"needs an extended form, not {options.form!r}")
    return options


def prior_box(settings: Settings, names: tuple[str, ...]) -> Floats:
    """The limits of each parameter's uniform prior. They are equal where it is pinned."""
    for table, entries in (("fixed", settings.fixed), ("bounds", settings.bounds)):
        for name in entries:
            if name not in names:
                raise bad_setting(f"{table}.{name}", f"names no parameter; {suggestion(name, names)}")
    box = []
    for name in names:
        what = "a share of the population" if name == "m" else "a chance"
        bounds = settings.bounds.get(name, Bounds())
        lower, upper = max(bounds.lower or 0.0, 0.0), min(math.inf if bounds.upper is None else bounds.upper, 1.0)
        if lower >= upper:
            raise bad_setting(f"bounds.{name}", f"leaves no room: {name} is {what}, from 0 to 1")
        if name in settings.fixed:
            if not lower <= settings.fixed[name] <= upper:
                raise bad_setting(f"fixed.{name}", f"is {what}, and must be from {lower:g} to {upper:g}")
            lower = upper = settings.fixed[name]
        box.append((lower, upper))
    return np.array(box)
