"""A family's parameters, and the space in which they are searched once pins and bounds are applied."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from uptake_service.arrays import Floats
from uptake_service.errors import InputError, bad_setting, suggestion
from uptake_service.launch.settings import Bounds, Settings

LARGEST = 1e100  # Keeps squares finite.
FARTHEST = 600.0  # The same, for a bound on the log scale.
NO_BOUNDS = Bounds()


@dataclass(frozen=True)
class Coefficient:
    """Its numbers are for a series whose span is 1, so that they suit any unit of time."""

    name: str
    limits: tuple[float, float]  # Unless the settings give bounds.
    starts: tuple[float, float]  # Where the search begins.
    typical: float  # The centre of the weak prior.
    width: float  # The prior's standard deviation, on the log scale unless `signed`.
    time_power: int = 0  # -1 for a rate, 1 for a time.
    factor: float = 1.0  # Multiplies all of the above numbers.
    signed: bool = False
    positive: bool = False  # Whether 0 is impossible.
    most: float = LARGEST

    def refuse_impossible(self, value: float) -> str:
        """What is wrong with a value, or nothing."""
        if not self.signed and (value < 0 or (self.positive and value == 0)):
            return "must be above 0" if self.positive else "cannot be negative"
        return f"can be at most {self.most:g}" if abs(value) > self.most else ""


# In units of the largest total observed.
MARKET = Coefficient("m", (1e-6, 1e4), (1, 1), 2.5, 1.25, positive=True)


def rate(name: str, starts: tuple[float, float], typical: float, width: float, least: float = 1e-7) -> Coefficient:
    return Coefficient(name, (least, 1e3), starts, typical, width, time_power=-1)


def check_names(settings: Settings, model: str, coefficients: Sequence[Coefficient]) -> None:
    """Refuses a pin or a bound that is impossible, or that names no parameter."""
    known = {one.name: one for one in (MARKET, *coefficients)}
    for table, names in (("fixed", settings.fixed), ("bounds", settings.bounds)):
        for name in names:
            if name not in known:
                raise bad_setting(f"{table}.{name}", f"names no parameter of {model}; {suggestion(name, known)}")
    for name, value in settings.fixed.items():
        if problem := known[name].refuse_impossible(value):
            raise bad_setting(f"fixed.{name}", problem)
    for name, bounds in settings.bounds.items():
        lower = -math.inf if bounds.lower is None else bounds.lower
        upper = math.inf if bounds.upper is None else bounds.upper
        if name in settings.fixed and not lower <= settings.fixed[name] <= upper:
            raise bad_setting(f"fixed.{name}", "lies outside its own bounds")
        if lower >= known[name].most or upper <= (-LARGEST if known[name].signed else 0):
            raise bad_setting(f"bounds.{name}", "leaves no possible value")


def pinned_draw(pins: Mapping[str, float], model: str, coefficients: Sequence[Coefficient]) -> Floats:
    """Market size and the coefficients, for a launch without data."""
    names = [one.name for one in (MARKET, *coefficients)]
    if loose := [name for name in names if name not in pins]:
        problem = f"the {model} model needs a series observed after the launch, or else [fixed] values for "
        raise InputError("NO_DATA", problem + ", ".join(loose))
    return np.array([pins[name] for name in names])


class Space:
    """The coordinates x of the free coefficients: each is `unit * exp(x)`, or `unit * x` if it is signed."""

    def __init__(
        self,
        coefficients: Sequence[Coefficient],
        pins: Mapping[str, float],
        bounds: Mapping[str, Bounds],
        span: float,
        unit: float,
        top: float,
    ) -> None:
        """`unit` is that of the values, and `top` the largest total in that unit."""
        places = [place for place, one in enumerate(coefficients) if one.name not in pins]
        free = [coefficients[place] for place in places]
        units = [one.factor * span**one.time_power for one in free]
        axes = [_axis(one, bounds.get(one.name, NO_BOUNDS), its) for one, its in zip(free, units, strict=True)]
        if "m" in pins:
            self.market_range = (pins["m"] / unit, pins["m"] / unit)
            axes.append((0, 0, 0, 0, 0, 0))
        else:
            lower, upper, _, _, centre, width = _axis(MARKET, bounds.get("m", NO_BOUNDS), unit * top)
            self.market_range = (top * math.exp(lower), top * math.exp(upper))
            axes.append((0, 0, 0, 0, centre + math.log(top), width))
        table = np.array(list(zip(*axes, strict=True)), np.float64)
        self.theta = np.array([pins.get(one.name, 0.0) for one in coefficients], np.float64)
        self.places = np.array(places, np.int32)
        self.logs = np.array([not one.signed for one in free], np.int32)
        self.units = np.array(units, np.float64)
        self.lower, self.upper, self._first, self._last = table[:4, :-1]
        self.centres, self.widths = table[4:]  # Of the priors, with that of log market size last.

    def starts(self, count: int) -> Floats:
        """Points spread evenly over the likely values."""
        points = _even_points(count if len(self.places) else 1, len(self.places))
        return np.asarray(self._first + (self._last - self._first) * points)

    def coefficients(self, x: Floats) -> Floats:
        theta = self.theta.copy()
        theta[self.places] = self.units * [math.exp(at) if log else at for at, log in zip(x, self.logs, strict=True)]
        return theta


def _axis(one: Coefficient, bounds: Bounds, unit: float) -> tuple[float, float, float, float, float, float]:
    """In x: the limits, the range of starts, and the prior's centre and width."""
    to_x = float if one.signed else math.log
    lower, upper = map(to_x, one.limits)
    first, last = map(to_x, one.starts)
    centre, width = to_x(one.typical), one.width
    if bounds is NO_BOUNDS:
        return lower, upper, first, last, centre, width

    def placed(value: float) -> float:
        return value / unit if one.signed else min(max(math.log(value) - math.log(unit), -FARTHEST), FARTHEST)

    floor = bounds.lower if bounds.lower is not None and bounds.lower > (-LARGEST if one.signed else 0) else None
    if floor is not None:
        lower = placed(floor)
        upper = min(max(upper, lower + 4 * width), placed(one.most))
    if bounds.upper is not None and bounds.upper < math.inf:
        upper = placed(min(bounds.upper, one.most))
        if floor is None:
            lower = min(lower, upper - 4 * width)
    # A prior that lay mostly beyond a bound would pile the draws on it.
    width = min(width, max(upper - lower, 1e-9) / 4)
    centre = min(max(centre, lower + 2 * width), upper - 2 * width) if floor is not None else min(centre, upper - width)
    first, last = max(first, lower), min(last, upper)
    if first > last:
        first, last = max(lower, centre - 2 * width), min(upper, centre + 2 * width)
    return lower, upper, first, last, centre, width


@lru_cache(64)
def _even_points(count: int, dimensions: int) -> Floats:
    """An additive recurrence in the unit cube, by powers of the generalised golden ratio."""
    ratio = 2.0
    for _ in range(30):
        ratio = (1 + ratio) ** (1 / (dimensions + 1))
    return np.asarray((0.5 + np.outer(np.arange(count), ratio ** -np.arange(1.0, dimensions + 1))) % 1)
