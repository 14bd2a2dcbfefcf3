"""The table of degrees."""

import numpy as np

from uptake_service.errors import InputError
from uptake_service.launch.data import Degrees
from uptake_service.tables.table import Table


def read_degrees(table: Table) -> Degrees:
    """Shares may be on any scale, such as counts or percentages."""
    table = table.require(["degree", "share"])
    degrees, shares = table.numbers("degree"), table.numbers("share")
    whole = (degrees >= 0) & (degrees < 2**31) & (degrees == np.rint(degrees))
    table.refuse(~whole, "BAD_NUMBER", "degree", "is not a number of ties")
    table.refuse(shares < 0, "BAD_NUMBER", "share", "is negative")
    _, first = np.unique(degrees, return_index=True)
    table.refuse(~np.isin(np.arange(len(table)), first), "DUPLICATE_ROW", "degree", "is listed twice")
    if not shares.any():
        raise InputError("BAD_NUMBER", "needs a share above 0", table=table.name, column="share")
    shares = shares[first] / shares.max()
    return Degrees(degrees[first], shares / shares.sum())
