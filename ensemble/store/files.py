"""Files that are written whole or not at all, and seals that show whether they have changed."""

import os
import secrets
import zlib
from pathlib import Path
from typing import NamedTuple

PARTIAL = ".partial"


class Seal(NamedTuple):
    size: int
    crc: int
    modified: int  # nanoseconds


def write_whole(path: Path, data: bytes) -> Seal:
    partial = path.with_name(f"{path.name}.{secrets.token_hex(4)}{PARTIAL}")
    try:
        partial.write_bytes(data)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
    return Seal(len(data), zlib.crc32(data), path.stat().st_mtime_ns)


def seal_of(path: Path) -> Seal:
    data = path.read_bytes()
    return Seal(len(data), zlib.crc32(data), path.stat().st_mtime_ns)


def damage(path: Path, seal: Seal, *, thorough: bool) -> str | None:
    """What is wrong with a file. Unless `thorough`, one that looks untouched is not read."""
    try:
        status = os.stat(path)  # noqa: PTH116 - called for every file, and twice as fast
        if status.st_size != seal.size:
            return f"has {status.st_size} bytes, not {seal.size}"
        if (thorough or status.st_mtime_ns != seal.modified) and seal_of(path).crc != seal.crc:
            return "has changed"
    except FileNotFoundError:
        return "is missing"
    return None
