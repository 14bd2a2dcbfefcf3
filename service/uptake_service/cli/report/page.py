"""Puts the page together. Its sections follow what the result holds, not the name of the model."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from uptake import Answer
from uptake_service.cli.report import drivers, outlook, trust
from uptake_service.cli.report.batch import batch_page
from uptake_service.cli.report.parts import Page


def write_page(
    file: Path, title: str, answers: Sequence[Answer], backtests: Mapping[str, Answer | str] | None, goal: float | None
) -> None:
    """`backtests` has each series' backtest, or why it has none."""
    (first, *others) = answers
    if others or first.error:
        page = batch_page(answers, backtests, goal)
    else:
        page = _launch_page(first, None if backtests is None else backtests[first.series], goal)
    templates = Environment(
        loader=PackageLoader(__package__, ""),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    html = templates.get_template("page.html").render(title=title, page=page)
    file.write_text(html, encoding="utf-8", errors="replace")  # A file's name need not be Unicode.


def _launch_page(answer: Answer, backtest: Answer | str | None, goal: float | None) -> Page:
    sections = (
        outlook.forecast_section(answer),
        trust.warnings_section(answer.warnings),
        outlook.scenarios_section(answer),
        outlook.products_section(answer, goal),
        drivers.causes_section(answer),
        drivers.effects_section(answer),
        drivers.lags_section(answer),
        outlook.segments_section(answer),
        drivers.market_section(answer),
        trust.backtest_section(answer, backtest),
        trust.method_section(answer),
    )
    return Page(*outlook.headline(answer), list(outlook.tiles(answer, goal)), [one for one in sections if one])
