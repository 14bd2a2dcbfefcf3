"""Results, put together from the pages of a stream."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from uptake.errors import UptakeError, bad_input, from_message
from uptake.v1.fit_pb2 import AdopterSource, FitResult
from uptake.v1.forecast_pb2 import BacktestResult, Forecast, PersonChance, TargetResult
from uptake.v1.forecast_service_pb2 import WatchResponse
from uptake.v1.job_pb2 import Departure, Job, JobEvent, Page, Progress, Provenance, Result

OnProgress = Callable[[Progress], object]


@dataclass(frozen=True)
class Answer:
    """The answer for one launch, or for one series of a batch."""

    message: Result
    chances: Sequence[PersonChance] = field(default=(), repr=False)
    sources: Sequence[AdopterSource] = field(default=(), repr=False)

    @property
    def series(self) -> str:
        return self.message.series

    @property
    def error(self) -> UptakeError | None:
        """Why this series has no answer. The properties below then raise it."""
        return from_message(self.message.error) if self.message.HasField("error") else None

    @property
    def provenance(self) -> Provenance:
        return self._checked.provenance

    @property
    def fit(self) -> FitResult:
        return self._checked.fit

    @property
    def forecast(self) -> Forecast:
        """The forecast, or the baseline of a comparison."""
        return self._checked.forecasts[0]

    @property
    def forecasts(self) -> Sequence[Forecast]:
        """The baseline's forecast, then each scenario's."""
        return self._checked.forecasts

    @property
    def target(self) -> TargetResult:
        return self._checked.target

    @property
    def backtest(self) -> BacktestResult:
        return self._checked.backtest

    @property
    def departures(self) -> Sequence[Departure]:
        return self.message.departures

    @property
    def warnings(self) -> list[str]:
        """Those of the fit and of all that was made from it, each once."""
        result = self.message
        warnings = [*result.fit.warnings, *(text for forecast in result.forecasts for text in forecast.warnings)]
        return list(dict.fromkeys([*warnings, *result.target.warnings, *result.backtest.warnings]))

    @property
    def _checked(self) -> Result:
        if error := self.error:
            raise error
        return self.message


@dataclass(frozen=True)
class Update:
    """A watch's forecast of one revision. It stands for all revisions after `previous_revision`."""

    revision: int
    previous_revision: int
    job: str
    answers: Sequence[Answer]

    @property
    def answer(self) -> Answer:
        return only(self.answers)


def only(answers: Sequence[Answer]) -> Answer:
    if len(answers) != 1:
        raise bad_input("MANY_SERIES", "the data holds many series; iterate over the answers")
    if error := answers[0].error:
        raise error
    return answers[0]


def assembled(result: Result, pages: Sequence[Page]) -> Answer:
    for page in pages:
        if page.points:
            result.forecasts[page.forecast].trajectories[page.trajectory].points.extend(page.points)
    chances = [chance for page in pages for chance in page.chances]
    return Answer(result, chances, [source for page in pages for source in page.sources])


class JobReader:
    """Reads a job's events, across any number of broken and resumed streams."""

    def __init__(self, progress: OnProgress | None) -> None:
        self.job = Job()
        self.position = 0
        self._progress = progress
        self._pages: list[Page] = []

    def read(self, event: JobEvent) -> Answer | None:
        kind = event.WhichOneof("event")
        if kind == "job":
            self.job = event.job
        elif kind == "progress":
            if self._progress:
                self._progress(event.progress)
        elif event.position > self.position:
            self.position = event.position
            if kind == "page":
                self._pages.append(event.page)
            elif kind == "result":
                pages, self._pages = self._pages, []
                return assembled(event.result, pages)
        return None


class WatchReader:
    """Reads one stream of a watch. After a break, the revision that was under way comes again in full."""

    def __init__(self) -> None:
        self._pages: list[Page] = []
        self._answers: list[Answer] = []

    def read(self, response: WatchResponse) -> Update | None:
        if response.HasField("page"):
            self._pages.append(response.page)
        elif response.HasField("result"):
            self._answers.append(assembled(response.result, self._pages))
            self._pages = []
        if not response.complete:
            return None
        answers, self._answers = self._answers, []
        return Update(response.revision, response.previous_revision, response.job, answers)
