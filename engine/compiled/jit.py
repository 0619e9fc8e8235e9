"""Compiled entry points, and a compilation cache that is safe on a shared cluster."""

import hashlib
import os
import tempfile
from functools import cache
from pathlib import Path
from typing import cast

import numba
from llvmlite import binding
from platformdirs import user_cache_path

from engine.compiled.routines import Function, WholeProgram


@cache
def source_digest() -> str:
    """Changes whenever any of the engine's source does."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


@cache
def cache_folder() -> Path | None:
    """A folder for this user, source and processor; None if it cannot be written.

    Numba itself would not notice that a function called from another file has changed.
    """
    root = Path(os.environ.get("KINSEMBLE_CACHE") or user_cache_path("kinsemble"))
    build = f"{numba.__version__} {numba.config.BOUNDSCHECK} {_processor()}"
    folder = root / f"{source_digest()}-{hashlib.sha256(build.encode()).hexdigest()[:8]}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


def _processor() -> str:
    try:
        return f"{binding.get_host_cpu_name()} {binding.get_host_cpu_features().flatten()}"
    except RuntimeError:
        return str(binding.get_host_cpu_name())


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    # Compiled code never allocates, so it can do without Numba's reference counts, which would
    # cost an atomic operation for every array passed between functions.
    options = {"_nrt": False, "nogil": True, "error_model": "numpy"}
    compiled = numba.njit(pipeline_class=WholeProgram, **options)(function)
    if folder := cache_folder():
        # The folder is read once, here, so the user's own Numba code keeps its own cache.
        theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            compiled.enable_caching()
        finally:
            numba.config.CACHE_DIR = theirs
    return cast("Function", compiled)
