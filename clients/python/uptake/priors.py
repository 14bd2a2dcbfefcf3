"""An earlier product's fit, as priors for a new one."""

import json
from os import PathLike
from pathlib import Path
from typing import Any

from google.protobuf import json_format

from uptake.errors import bad_input
from uptake.v1.fit_pb2 import FitResult

PINNED = 1e-6  # The spread for a parameter that was pinned.


def priors_from(fit: FitResult | str | PathLike[str]) -> dict[str, dict[str, Any]]:
    """The value for the setting `network.priors`, from a result or from a file that `uptake fit --json` wrote."""
    if not isinstance(fit, FitResult):
        try:
            fit = json_format.Parse(_text(Path(fit)), FitResult(), ignore_unknown_fields=True)
        except (OSError, UnicodeError, json_format.ParseError) as error:
            raise bad_input("BAD_FILE", f"{fit} is not the output of `uptake fit --json`: {error}") from None
    if fit.model != "network":
        raise bad_input("BAD_SETTING", f"priors come from a fit of the network model, and this one is of {fit.model!r}")
    return {
        one.name: {"mean": one.estimate, "spread": max(one.std_error, PINNED)}
        for one in fit.parameters
        # A drift's steps belong to their own launch, and a term left to its weak prior has taught nothing.
        if not one.name.startswith("external.step.") and one.status != "prior"
    }


def _text(path: Path) -> str:
    """PowerShell redirects output as UTF-16."""
    content = path.read_bytes()
    return content.decode(json.detect_encoding(content))
