"""Options of the `graph_bass` model. Fields are documented in `protos/uptake/v1/graph_bass_settings.proto`."""

from typing import Literal

from msgspec import Struct


class GraphBassOptions(Struct, frozen=True, forbid_unknown_fields=True):
    degrees: Literal["", "poisson", "geometric", "regular", "power_law"] = ""
    mean_degree: float | None = None
    exponent: float | None = None
    max_degree: int | None = None
    simulate: bool = False
