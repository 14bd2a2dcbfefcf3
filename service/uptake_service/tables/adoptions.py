"""The table of adoptions, matched to a network."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from uptake_service.arrays import Floats
from uptake_service.launch.data import Adoptions
from uptake_service.launch.network import Network
from uptake_service.tables.respelling import respelling_hint
from uptake_service.tables.table import Table


@dataclass(frozen=True)
class Matched:
    adoptions: Adoptions
    network: Network | None  # With any newcomers.
    notes: list[str]
    warnings: list[str]


def match_adoptions(table: Table, times: Floats, network: Network | None) -> Matched:
    ids = table.ids("id").cast(pa.large_string()).combine_chunks()
    notes: list[str] = []
    warnings: list[str] = []
    if network is None:
        people = ids.dictionary_encode().indices.to_numpy()
    else:
        people = network.find(ids)
        unknown = people < 0
        hint = respelling_hint(ids[int(unknown.argmax())].as_py(), network.find) if unknown.any() else ""
        # A few new customers are normal; a majority means that the ids are of another system.
        if unknown.sum() > len(people) / 2 and (network.listed or unknown.all()):
            problem = "is not in the network; with most ids unknown, they do not seem to be this network's"
            table.refuse(unknown, "ID_MISMATCH", "id", problem + hint)
        if unknown.any():
            strangers = ids.filter(pa.array(unknown)).dictionary_encode()
            people[unknown] = network.size + strangers.indices.to_numpy()
            joined = (
                f"adoptions: {len(strangers.dictionary):,} adopters are not in the network, and join it without ties "
                f"(the first in row {table.row(int(unknown.argmax()))}{hint})"
            )
            (warnings if network.listed or hint else notes).append(joined)
            network = network.joined_by(strangers.dictionary)

    # Every append comes through here, and one key sorts several times as fast as two.
    order = np.argsort(np.unique(times, return_inverse=True)[1].astype(np.int64) << 32 | people)
    first = order
    if repeats := int(np.count_nonzero(np.diff(np.sort(people)) == 0)):
        first = order[np.sort(np.unique(people[order], return_index=True)[1])]
        notes.append(f"adoptions: {repeats:,} rows are later purchases by an adopter; only the first counts")
    return Matched(Adoptions(people[first], times[first]), network, notes, warnings)
