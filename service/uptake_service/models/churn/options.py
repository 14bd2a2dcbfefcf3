"""Options of the `churn` model. Fields are documented in `protos/uptake/v1/churn_settings.proto`."""

from typing import Literal

from msgspec import Struct


class ChurnOptions(Struct, frozen=True, forbid_unknown_fields=True):
    rule: Literal[1, 2, 3, 4] | None = None
    choose_by: Literal["", "bic", "backtest"] = ""
    total: str = ""
    irreversible: bool = False
