"""Opens a store's results as xarray datasets."""

from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from ensemble.store.arrays import CONTRASTS
from ensemble.store.folder import Store, StoreError
from ensemble.store.shards import REPLICATES

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class Results:
    """A store's three groups, each read lazily."""

    path: Path

    @cached_property
    def summary(self) -> "xr.Dataset":
        """Statistics across replicates, by scenario."""
        return self._open("")

    @cached_property
    def replicates(self) -> "xr.Dataset":
        """Each replicate's own figures."""
        return self._open(REPLICATES)

    @cached_property
    def contrasts(self) -> "xr.Dataset":
        """Statistics of the paired differences from the baseline."""
        return self._open(CONTRASTS)

    def _open(self, group: str) -> "xr.Dataset":
        import xarray as xr  # slow to import, and the command line does without it

        if (self.path / group / "zarr.json").exists():
            dataset: xr.Dataset = xr.open_zarr(self.path / group, chunks=None)
            if dataset.data_vars:
                return dataset
        raise StoreError(
            f"{self.path} has no summary yet. Let its sweep finish, or run `kinsemble summarise`."
        )


def open_results(store: str | PathLike[str]) -> Results:
    """Open a store. Plain `xarray.open_zarr` works too."""
    found = Store(store)
    found.manifest()
    return Results(found.path)
