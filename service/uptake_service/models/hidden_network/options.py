"""Options of the `hidden_network` model. Fields are documented in `protos/uptake/v1/hidden_network_settings.proto`."""

from typing import Literal

from msgspec import Struct

from uptake_service.models.hidden_network.networks import CANDIDATES, Kind


class HiddenNetworkOptions(Struct, frozen=True, forbid_unknown_fields=True):
    forecast: Literal["weighted", "predicted", "average"] = "weighted"
    networks: tuple[Kind, ...] = CANDIDATES
