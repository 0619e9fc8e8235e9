"""Finds the example sweeps and site profiles, in a checkout or in an installed wheel."""

from pathlib import Path


def packaged(folder: str) -> Path:
    """`folder` is relative to the repository; pyproject.toml copies it into the wheel."""
    package = Path(__file__).parent
    installed = package / "_packaged" / folder
    return installed if installed.is_dir() else package.parent / folder
