"""People and ties."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from uptake_service.arrays import Array, Arrays, Codes, Ints
from uptake_service.launch.columns import Columns

Cache = Callable[[str, Callable[[], Arrays]], Arrays]


def uncached(_key: str, build: Callable[[], Arrays]) -> Arrays:
    return build()


@dataclass(frozen=True)
class Network:
    """Person i can influence `targets[offsets[i]:offsets[i + 1]]`. An undirected tie stands there once each way."""

    ids: pa.Array  # large_string
    people: Columns
    offsets: Ints
    targets: Codes
    ties: Columns  # One value for each row of the uploaded table.
    tie_rows: Codes  # For each entry of `targets`, its row in `ties`; empty if `ties` has no columns.
    directed: bool
    listed: bool  # Whether a table of people came with it, so that a stranger's id deserves a warning.
    notes: tuple[str, ...] = ()
    newcomers: int = 0  # The last people, who joined without ties after the upload.
    # Keeps arrays derived from the uploaded network alone, under a key that names everything else they depend on.
    cache: Cache = uncached

    @property
    def size(self) -> int:
        return len(self.offsets) - 1

    @property
    def degrees(self) -> Ints:
        """How many people each can influence."""
        return np.diff(self.offsets)

    def find(self, ids: pa.Array | Sequence[str]) -> Codes:
        """The positions of these people; -1 for an unknown id."""
        wanted = pa.array(ids, pa.large_string()) if isinstance(ids, Sequence) else ids.cast(pa.large_string())
        encoded = wanted.dictionary_encode()
        # Hashing the few and scanning the many is far quicker than the reverse.
        hits = pc.index_in(self.ids, value_set=encoded.dictionary).fill_null(-1).to_numpy()
        found = np.flatnonzero(hits >= 0)
        positions = np.full(len(encoded.dictionary), -1, np.int32)
        positions[hits[found]] = found
        return np.asarray(positions[encoded.indices.to_numpy()])

    def names(self, people: Array) -> list[str]:
        return list(self.ids.take(pa.array(people, pa.int64())).to_pylist())

    def joined_by(self, ids: pa.Array) -> "Network":
        """The network with more people, who have no ties and no known covariates."""
        count = len(ids)
        padded = {name: column.padded(count) for name, column in self.people.values.items()}
        return replace(
            self,
            ids=pa.concat_arrays([self.ids, ids.cast(pa.large_string())]),
            people=replace(self.people, values=padded),
            offsets=np.concatenate([self.offsets, np.full(count, self.offsets[-1])]),
            newcomers=self.newcomers + count,
        )
