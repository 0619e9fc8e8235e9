"""The Zarr store, and the records beside it that let a sweep resume."""

from ensemble.store.folder import FORMAT_VERSION, Store, StoreError
from ensemble.store.ledger import Batch, Failure, Ledger, Receipt

__all__ = ["FORMAT_VERSION", "Batch", "Failure", "Ledger", "Receipt", "Store", "StoreError"]
