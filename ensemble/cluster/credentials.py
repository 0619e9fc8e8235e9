"""TLS credentials for one run. Whoever reaches a scheduler without TLS runs code as its owner."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from distributed.security import Security


def security_from(folder: Path) -> Security:
    """One self-signed certificate serves as the authority, and for every role."""
    # The contents, because Dask would take a path with a newline for them.
    certificate, key = ((folder / name).read_text() for name in ("certificate.pem", "key.pem"))
    files: dict[str, str] = {}
    for role in ("client", "scheduler", "worker"):
        files |= {f"tls_{role}_cert": certificate, f"tls_{role}_key": key}
    return Security(require_encryption=True, tls_ca_file=certificate, **files)


@contextmanager
def fresh_credentials(folder: Path) -> Iterator[Security]:
    """Made in `folder`, which only the owner can read, and removed afterwards."""
    made = Security.temporary()
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(mode=0o700)
    try:
        for name, text in (("certificate.pem", made.tls_ca_file), ("key.pem", made.tls_client_key)):
            with open(
                folder / name, "x", opener=lambda path, flags: os.open(path, flags, 0o600)
            ) as file:
                file.write(text)
        yield security_from(folder)
    finally:
        shutil.rmtree(folder, ignore_errors=True)
