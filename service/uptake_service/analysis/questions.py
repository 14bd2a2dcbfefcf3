"""What a caller asks. Fields are documented in `protos/uptake/v1/question.proto`."""

from msgspec import Struct


class Question(Struct, frozen=True):
    to: str | None = None
    horizon: float | None = None
    step: float | None = None
    quantile_levels: tuple[float, ...] = ()
    goal: float | None = None
    segments: tuple[str, ...] = ()
    people: bool = False


class TargetQuestion(Struct, frozen=True):
    count: int = 0
    to: str | None = None
    horizon: float | None = None


class BacktestQuestion(Struct, frozen=True):
    cutoffs: tuple[str, ...] = ()
    folds: int = 3
    horizon: float | None = None
    segments: tuple[str, ...] = ()
