"""What a caller gets back. Fields are documented in `protos/uptake/v1/forecast.proto`."""

from msgspec import Struct

from uptake_service.models.summary import Cause


class Band(Struct, frozen=True):
    mean: float
    q05: float
    q25: float
    q50: float
    q75: float
    q95: float
    quantiles: list[float] = []


class Point(Struct, frozen=True):
    time: str
    total: Band
    added: Band
    lift: Band | None = None


class Timing(Struct, frozen=True):
    chance: float
    q05: str | None
    q50: str | None
    q95: str | None


class Trajectory(Struct, frozen=True):
    product: str
    measure: str
    points: list[Point]
    peak: Timing | None = None
    goal: Timing | None = None


class SegmentShare(Struct, frozen=True):
    column: str
    level: str
    adoptions: float
    share: Band
    actual_share: float | None = None


class Forecast(Struct, frozen=True):
    series: str
    scenario: str
    trajectories: list[Trajectory]
    runs: int
    seed: int
    quantile_levels: list[float]
    causes: list[Cause]
    segments: list[SegmentShare]


class Pick(Struct, frozen=True):
    id: str
    gain: float


class TargetResult(Struct, frozen=True):
    picks: list[Pick]
    time: str
    lift: Band


class Score(Struct, frozen=True):
    error: float
    pinball: float
    coverage: float


class Fold(Struct, frozen=True):
    cutoff: str
    product: str
    time: str
    predicted: Band
    actual: float
    score: Score
    recent_rate_score: Score
    segments: list[SegmentShare]


class BacktestResult(Struct, frozen=True):
    series: str
    model: str
    folds: list[Fold]
    score: Score
    recent_rate_score: Score
    warnings: list[str]
