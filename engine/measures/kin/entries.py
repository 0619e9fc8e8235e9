"""An entry on a list of kin, packed into one word so that a family is copied at once.

From the lowest byte: the relative's row (four bytes), the first census that finds the relative
alive, the first that no longer does, the census in the year of death, and the slot of the person
whose relative it is. Censuses count from 1. Entries are clamped byte by byte as they are listed,
which sets the slot and holds the censuses within the person's own, or one beyond them.
"""

from typing import Any

from engine.compiled import inlined
from engine.compiled.vectors import clamp_bytes

MOST_CENSUSES = 254  # in one pass, so that a byte holds one more on either side
NO_LOSS = 0
ROW = 2**32 - 1


@inlined
def life_of(first: int, stop: int, loss: int) -> int:
    return first | stop << 8 | loss << 16


@inlined
def entry_of(row: int, life: int, slot: int) -> int:
    return row | life << 32 | slot << 56


@inlined
def limits_of(slot: int, first: int, stop: int) -> tuple[int, int]:
    """What to clamp entries between, for a person who is counted at the censuses [first, stop)."""
    low, high = life_of(first, first, first - 1), life_of(stop, stop, stop)
    return entry_of(0, low, slot), entry_of(ROW, high, slot)


@inlined
def held_between(entry: int, first: int, stop: int) -> int:
    """With the relative counting only at the censuses [first, stop). The loss stays."""
    low, high = life_of(first, first, 0), life_of(stop, stop, 255)
    return clamp_bytes(entry, entry_of(0, low, 0), entry_of(ROW, high, 255))


@inlined
def without_loss(entry: int) -> int:
    return entry & ~entry_of(0, life_of(0, 0, 255), 0)


@inlined
def row_in(entry: Any) -> Any:
    return entry & ROW


@inlined
def life_in(entry: int) -> tuple[int, int, int]:
    return entry >> 32 & 255, entry >> 40 & 255, entry >> 48 & 255


@inlined
def slot_in(entry: Any) -> Any:
    return entry >> 56 & 255


@inlined
def limits_for_host(host: int) -> tuple[int, int]:
    """Clamping between these puts a host's position in place of all but the row."""
    return host << 32, host << 32 | ROW


@inlined
def host_in(entry: int) -> int:
    return entry >> 32
