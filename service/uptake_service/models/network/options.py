"""The `[network]` table. Fields are documented in `protos/uptake/v1/network_settings.proto`."""

from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from uptake_service.errors import bad_setting
from uptake_service.launch.settings import Settings


class Options(Struct, frozen=True, forbid_unknown_fields=True):
    window: float | None = None
    window_method: Literal["profile", "change_point", "held_out"] = "profile"
    influencer: tuple[str, ...] = ()
    susceptible: tuple[str, ...] = ()
    tie: tuple[str, ...] = ()
    external: tuple[str, ...] = ()
    campaign: tuple[str, ...] = ()


def network_options(settings: Settings) -> Options:
    options = settings.options("network", Options)
    options = replace(options, window=settings.fixed.get("window", options.window))
    if options.window is not None and not options.window > 0:
        raise bad_setting("network.window", "must be above 0")
    if settings.bounds:
        raise bad_setting("bounds", "is for series models; the network model takes only [fixed]")
    for role in ("influencer", "susceptible", "tie", "external", "campaign"):
        names = getattr(options, role)
        if len(set(names)) < len(names):
            raise bad_setting(f"network.{role}", "names a covariate twice")
    return options
