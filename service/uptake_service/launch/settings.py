"""The settings of a launch. Fields are documented in `protos/uptake/v1/settings.proto`."""

import math
from itertools import pairwise
from typing import Any, Literal, TypeVar

import msgspec
from msgspec import Struct

from uptake_service.errors import InputError, bad_setting

Options = TypeVar("Options", bound=Struct)
Values = Literal["cumulative", "new", "active"]


class Bounds(Struct, frozen=True, forbid_unknown_fields=True):
    lower: float | None = None
    upper: float | None = None


class Covariate(Struct, frozen=True, forbid_unknown_fields=True):
    column: str = ""
    same: str = ""
    apart: str = ""
    centrality: Literal["", "degree", "eigenvector"] = ""
    prefix: int | None = None
    cap: float | None = None
    scale: float | None = None
    log: bool = False
    bins: tuple[float, ...] = ()
    labels: tuple[str, ...] = ()
    levels: bool = False
    reference: str | None = None
    missing: Literal["", "impute", "level"] = ""

    def check(self, name: str) -> None:
        numbers = [number for number in (self.cap, self.scale, *self.bins) if number is not None]
        faults = {
            "may have only one of column, same, apart and centrality": (
                sum(map(bool, (self.column, self.same, self.apart, self.centrality))) > 1
            ),
            "needs finite numbers for cap, scale and bins": not all(map(math.isfinite, numbers)),
            "needs a scale above 0": self.scale is not None and self.scale <= 0,
            "needs a prefix of at least 1": self.prefix is not None and self.prefix < 1,
            "needs bins that rise": any(low >= high for low, high in pairwise(self.bins)),
            "needs one label more than it has bins, each different": (
                bool(self.labels) and not len(self.labels) == len(set(self.labels)) == len(self.bins) + 1
            ),
        }
        for problem, found in faults.items():
            if found:
                raise bad_setting(f"covariates.{name}", problem)


class Settings(Struct, frozen=True, forbid_unknown_fields=True):
    model: str = "auto"
    launched_at: str | None = None
    observed_until: str | None = None
    resolution: float | None = None
    directed: bool | None = None
    values: Values | None = None
    runs: int | None = None
    seed: int = 0
    products: tuple[str, ...] = ()
    fixed: dict[str, float] = {}
    bounds: dict[str, Bounds] = {}
    covariates: dict[str, Covariate] = {}
    families: dict[str, dict[str, Any]] = {}  # Each family reads its own table, with `options`.

    def options(self, family: str, kind: type[Options]) -> Options:
        return checked(self.families.get(family, {}), kind, f"settings of {family}")


def parse_settings(document: dict[str, Any]) -> Settings:
    """Checked settings from plain data shaped like `launch.toml`."""
    families = {
        name: table
        for name, table in document.items()
        if isinstance(table, dict) and name not in Settings.__struct_fields__
    }
    common = {name: value for name, value in document.items() if name not in families}
    settings = checked({**common, "families": families}, Settings, "settings")
    if settings.resolution is not None and not 0 <= settings.resolution < math.inf:
        raise bad_setting("resolution", "must be 0 or a positive number")
    if settings.runs is not None and settings.runs < 1:
        raise bad_setting("runs", "must be at least 1")
    if not 0 <= settings.seed < 2**64:
        raise bad_setting("seed", "must be from 0 to 2^64 - 1")
    if len(set(settings.products)) < len(settings.products):
        raise bad_setting("products", "names a product twice")
    for name, value in settings.fixed.items():
        if not (math.isfinite(value) or (name == "window" and value == math.inf)):
            raise bad_setting(f"fixed.{name}", "must be a finite number")
    for name, bounds in settings.bounds.items():
        lower = -math.inf if bounds.lower is None else bounds.lower
        if not lower < (math.inf if bounds.upper is None else bounds.upper):
            raise bad_setting(f"bounds.{name}", "needs a lower limit below its upper one")
    for name, covariate in settings.covariates.items():
        covariate.check(name)
    return settings


def checked(document: dict[str, Any], kind: type[Options], what: str) -> Options:
    """Plain data as a typed record. Numbers may be text, as protobuf's JSON form has them."""
    try:
        return msgspec.convert(document, kind, strict=False)
    except msgspec.ValidationError as error:
        raise InputError("BAD_SETTING", f"{what}: {str(error).replace('`$.', '`')}") from None
