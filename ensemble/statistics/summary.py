"""Writes the summary and the contrasts, a tile of cells at a time."""

import json
import math
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import zarr
from numpy.typing import NDArray

from engine.measures import Coordinate
from ensemble.statistics.describe import STATISTICS, describe, paired
from ensemble.store import Ledger, Store
from ensemble.store.arrays import (
    CONTRASTS,
    add_variable,
    consolidate,
    coordinates,
    group_files,
    mark_completed,
    write_empty_root,
    write_files,
)
from ensemble.store.files import Seal, damage, seal_of, write_whole
from ensemble.store.folder import remove_nodes
from ensemble.store.progress import check_is_writing
from ensemble.store.shards import (
    METADATA,
    REPLICATES,
    Tile,
    chunk_tile,
    read_replicates,
    tile_shape,
    tiles,
)
from ensemble.sweep import Sweep

# Runs a function on each item, wherever and in whatever order, and yields the results.
Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]

TILE_VALUES = 2**25  # replicates times cells that one task holds: 128 MiB
_MOST_REREADS = 4  # of a chunk; beyond that, spilling it to the local disk is cheaper
_PART_VALUES = 2**23  # small variables share a task until it has so many
_LEAST_REPLICATES = 64  # opening and writing cost about as much as so many replicates


class Part(NamedTuple):
    """One task: some tiles of one scenario."""

    store: Store
    target: Path
    scenario: int
    completed: NDArray[np.bool_]  # (baseline and this scenario, replicate)
    tiles: list[tuple[str, Tile]]
    token: str | None = None  # of the run that must still hold the store


def summary_tile(sweep: Sweep, name: str) -> tuple[int, ...]:
    """As many whole chunks of the replicates as fit in memory, or else one or a part of one."""
    shape, chunk = sweep.layout.shape(name), chunk_tile(sweep, name)
    cells = max(TILE_VALUES // sweep.replicates, 1)
    if cells < math.prod(chunk):
        return tile_shape(chunk, cells) if math.prod(chunk) <= _MOST_REREADS * cells else chunk
    grid = tuple(math.ceil(length / step) for length, step in zip(shape, chunk, strict=True))
    chunks = tile_shape(grid, cells // math.prod(chunk))
    return tuple(
        min(n * step, length) for n, step, length in zip(chunks, chunk, shape, strict=True)
    )


def completed_values(
    store: Store, name: str, scenario: int, completed: NDArray[np.bool_], tile: Tile, first: int = 0
) -> NDArray[np.float32]:
    """By replicate from `first`, NaN for those not done, whose shards may be stale or damaged."""
    edges = np.flatnonzero(np.diff(completed, prepend=False, append=False)).reshape(-1, 2)
    parts = [
        read_replicates(store, name, scenario, slice(first + start, first + stop), tile)
        for start, stop in edges.tolist() or [[0, 0]]
    ]
    if completed.all():
        return parts[0]
    values = np.full((len(completed), *parts[0].shape[1:]), np.nan, np.float32)
    values[completed] = np.concatenate(parts)
    return values


def _columns(
    part: Part, name: str, tile: Tile, *, of_baseline: bool
) -> Iterator[NDArray[np.float32]]:
    """The tile by (replicate, cell), in pieces that fit in memory. Each chunk is read once."""
    scenario, completed = (
        (0, part.completed[0]) if of_baseline else (part.scenario, part.completed[1])
    )
    count, cells = len(completed), math.prod(side.stop - side.start for side in tile)
    width, height = max(TILE_VALUES // count, 1), max(TILE_VALUES // cells, 1)
    if cells <= width:
        yield completed_values(part.store, name, scenario, completed, tile).reshape(count, -1)
        return
    with ExitStack() as stack:
        files = {at: stack.enter_context(tempfile.TemporaryFile()) for at in range(0, cells, width)}
        for first in range(0, count, height):
            done = completed[first : first + height]
            block = completed_values(part.store, name, scenario, done, tile, first)
            for at, file in files.items():
                file.write(block.reshape(len(done), -1)[:, at : at + width].tobytes())
        for file in files.values():
            file.seek(0)
            # A tile at the array's edge has fewer cells than it spans.
            if (values := np.fromfile(file, np.float32)).size:
                yield values.reshape(count, -1)


def summarise_part(part: Part) -> None:
    for name, tile in part.tiles:
        summaries, contrasts = [], []
        baseline = _columns(part, name, tile, of_baseline=True)
        for values in _columns(part, name, tile, of_baseline=False):
            summaries.append(describe(values))
            if part.scenario:
                values = paired(values, next(baseline))
            contrasts.append(describe(values) if part.scenario else _no_difference(summaries[-1]))
        if part.token:
            check_is_writing(part.store, part.token)
        for folder, statistics in ((part.target, summaries), (part.target / CONTRASTS, contrasts)):
            array: Any = zarr.open_array(folder / name, mode="r+", zarr_format=3)
            sides = zip(tile, array.shape[2:], strict=True)
            shape = [min(side.stop, length) - side.start for side, length in sides]
            array[part.scenario, :, *tile] = np.hstack(statistics).reshape(-1, *shape)


def _no_difference(summary: NDArray[np.float64]) -> NDArray[np.float64]:
    """The baseline's contrast with itself."""
    contrast = np.where(np.isnan(summary), np.nan, 0.0)
    contrast[-1] = summary[-1]
    return contrast


def write_summary(
    store: Store,
    sweep: Sweep,
    ledger: Ledger,
    mapper: Mapper,
    target: Path | None = None,
    *,
    token: str | None = None,
) -> None:
    """Summarise what the ledger has, into the store itself or into a new folder."""
    completed, folder = ledger.completed(sweep), target or store.path
    if target is None:
        store.summary_receipt.unlink(missing_ok=True)
    # Readers see no summary, rather than a mixed one, until the last step.
    write_empty_root(folder, sweep)
    files = _summary_files(sweep)
    group_metadata = files.pop(METADATA)
    remove_nodes(folder, {CONTRASTS, *(name.split("/")[0] for name in files)})
    write_files(folder, files)
    write_files(folder / CONTRASTS, files)
    parts = (part._replace(token=token) for part in _parts(store, folder, sweep, completed))
    for _ in mapper(summarise_part, parts):
        pass
    if target is None:
        mark_completed(store, completed)
    write_whole(folder / CONTRASTS / METADATA, group_metadata)
    consolidate(folder)
    if target is None:
        seals = {
            str(path.relative_to(folder)): seal_of(path) for path in _published_files(store, sweep)
        }
        receipt = {"ledger": ledger.position, "size": completed.shape, "seals": seals}
        write_whole(store.summary_receipt, json.dumps(receipt).encode())


def _summary_files(sweep: Sweep) -> dict[str, bytes]:
    size = (len(sweep.scenarios), len(STATISTICS))
    statistic = Coordinate(np.array(STATISTICS), "statistic across replicates")

    def fill(group: zarr.Group) -> None:
        for name in sweep.layout.variables:
            chunks = (1, len(STATISTICS), *summary_tile(sweep, name))
            add_variable(group, sweep, name, "statistic", size, {"chunks": chunks})

    return group_files(
        {"statistic": statistic, **coordinates(sweep)}, fill, {"baseline": sweep.names[0]}
    )


def _parts(
    store: Store, target: Path, sweep: Sweep, completed: NDArray[np.bool_]
) -> Iterator[Part]:
    for scenario in range(len(sweep.scenarios)):
        chosen: list[tuple[str, Tile]] = []
        size = 0
        for name in sweep.layout.variables:
            tile = summary_tile(sweep, name)
            for own in tiles(sweep.layout.shape(name), tile):
                chosen.append((name, own))
                size += math.prod(tile) * max(sweep.replicates, _LEAST_REPLICATES)
                if size >= _PART_VALUES:
                    yield Part(store, target, scenario, completed[[0, scenario]], chosen)
                    chosen, size = [], 0
        if chosen:
            yield Part(store, target, scenario, completed[[0, scenario]], chosen)


def _published_files(store: Store, sweep: Sweep) -> Iterator[Path]:
    """All of Zarr's files but the replicates' shards, which the ledger seals."""
    for metadata in store.path.rglob(METADATA):
        yield metadata
        folder = metadata.parent
        if not (folder.parent.name == REPLICATES and folder.name in sweep.layout.variables):
            yield from folder.glob("c.*")


def _current_seals(store: Store, sweep: Sweep, ledger: Ledger) -> dict[str, Seal] | None:
    try:
        receipt = json.loads(store.summary_receipt.read_bytes())
    except (FileNotFoundError, ValueError):
        return None
    if (receipt["ledger"], receipt["size"]) != (
        ledger.position,
        [len(sweep.scenarios), sweep.replicates],
    ):
        return None
    return {name: Seal(*seal) for name, seal in receipt["seals"].items()}


def summary_is_current(store: Store, sweep: Sweep, ledger: Ledger) -> bool:
    return _current_seals(store, sweep, ledger) is not None


def summary_faults(
    store: Store, sweep: Sweep, ledger: Ledger, *, thorough: bool
) -> list[str] | None:
    """The summary's damaged files, or None if there is no summary of the present replicates."""
    if (seals := _current_seals(store, sweep, ledger)) is None:
        return None
    faults = (
        (name, damage(store.path / name, seal, thorough=thorough)) for name, seal in seals.items()
    )
    return [f"{name} {fault}" for name, fault in faults if fault]
