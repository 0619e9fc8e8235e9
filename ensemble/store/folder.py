"""A store's folder, with the sweep and the input files that it was made from."""

import hashlib
import io
import json
import re
import shutil
import zipfile
import zlib
from collections.abc import Iterable, Mapping
from functools import cache
from importlib.metadata import version
from os import PathLike, fspath
from pathlib import Path
from platform import python_version
from typing import Any

from engine.inputs import KinsembleError
from ensemble.store.files import write_whole
from ensemble.sweep.resolved import Sweep

FORMAT_VERSION = 1


class StoreError(KinsembleError):
    """The store cannot be used as asked."""


@cache
def software() -> dict[str, str]:
    """What computes the figures. `source` tells apart two builds with one version number."""
    digest = hashlib.sha256()
    for package in ("engine", "ensemble"):
        for path in sorted((Path(__file__).parents[2] / package).rglob("*.py")):
            digest.update(path.read_bytes())
    packages = ("kinsemble", "numpy", "numba", "zarr", "distributed")
    versions = {name: version(name) for name in packages}
    return {**versions, "python": python_version(), "source": digest.hexdigest()[:16]}


def local_path(path: str | PathLike[str]) -> Path:
    # Path() folds the two slashes of a URL into one.
    if re.match(r"[a-zA-Z][\w+.-]+(::|:/)", fspath(path)):
        raise StoreError(
            f"'{path}' is a URL, and a store must be a folder that every worker can reach. "
            "Write it to a local or shared disk, and copy it when it is finished."
        )
    return Path(path).expanduser().absolute()


class Store:
    def __init__(self, path: str | PathLike[str]) -> None:
        self.path, self.label = local_path(path), fspath(path)
        self.records = self.path / "run"
        self._manifest = self.records / "sweep.json"
        self.job_record = self.records / "job.json"
        self.summary_receipt = self.records / "summary.json"

    @property
    def exists(self) -> bool:
        return self._manifest.is_file()

    @property
    def id(self) -> str:
        """Names this store's SLURM jobs. A copy of the store has another."""
        return hashlib.sha256(bytes(self.path.resolve())).hexdigest()[:10]

    def check_is_ours(self) -> None:
        """Refuse a path that holds anything but a store, or the start of one."""
        if self.exists or not self.path.exists():
            return
        if not self.path.is_dir() or any(
            entry != self.records or (any(entry.iterdir()) and not (entry / "lock").exists())
            for entry in self.path.iterdir()
        ):
            raise StoreError(
                f"{self.label} exists and is not a kinsemble store. Choose another path."
            )

    def manifest(self) -> dict[str, Any]:
        if not self.exists:
            raise StoreError(
                f"there is no kinsemble store at {self.label}. Make one with `kinsemble run`."
            )
        try:
            manifest: dict[str, Any] = json.loads(self._manifest.read_bytes())
        except ValueError:
            raise StoreError(
                f"{self._manifest} is damaged. Restore it, or run again with --overwrite."
            ) from None
        if manifest["format_version"] > FORMAT_VERSION:
            raise StoreError(
                f"{self.label} has format {manifest['format_version']}, and this kinsemble reads "
                f"up to {FORMAT_VERSION}. Upgrade kinsemble."
            )
        return manifest

    def sweep(self) -> Sweep:
        return Sweep.model_validate(self.manifest()["sweep"])

    def modified(self) -> int:
        return self._manifest.stat().st_mtime_ns

    def write_sweep(self, sweep: Sweep) -> None:
        manifest = {
            "format_version": FORMAT_VERSION,
            "software": software(),
            "sweep": sweep.model_dump(),
        }
        write_whole(self._manifest, json.dumps(manifest).encode())

    def inputs(self, sweep: Sweep) -> dict[str, bytes]:
        try:
            with zipfile.ZipFile(self.records / "inputs.zip") as archive:
                return {
                    key: archive.read(digest) for key, digest in sweep.digests.items() if digest
                }
        except (FileNotFoundError, KeyError, zipfile.BadZipFile, zlib.error):
            raise StoreError(
                f"the copy of the input files in {self.label} is damaged. "
                "Run its sweep again, which restores it."
            ) from None

    def write_inputs(self, copies: Mapping[str, bytes]) -> None:
        by_digest = {hashlib.sha256(data).hexdigest(): data for data in copies.values()}
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for digest, data in by_digest.items():
                archive.writestr(digest, data)
        write_whole(self.records / "inputs.zip", buffer.getvalue())

    def clear(self) -> None:
        """Remove the results. The manifest goes last, so a crash leaves a store we still own."""
        for record in (self.records / "ledger.jsonl", self.summary_receipt, self.job_record):
            record.unlink(missing_ok=True)
        (self.path / "zarr.json").unlink(missing_ok=True)
        nodes = [metadata.parent.name for metadata in self.path.glob("*/zarr.json")]
        remove_nodes(self.path, ["replicates", "contrasts", *nodes])
        self._manifest.unlink(missing_ok=True)


def remove_nodes(group: Path, names: Iterable[str]) -> None:
    """Remove these Zarr arrays or groups, and leave alone whatever else a user has put there."""
    for name in names:
        if (group / name).is_dir():
            shutil.rmtree(group / name)
