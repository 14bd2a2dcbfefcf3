"""`auto` on one series: a learned trend, blended with the named curves. See docs/models/auto-series.md."""

from uptake_service.models.auto.series.model import SERIES_AUTO

__all__ = ["SERIES_AUTO"]
