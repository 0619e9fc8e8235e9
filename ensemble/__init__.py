"""Many replicates: sweeps, clusters, the store, statistics, pictures and the command line.

The names in `__all__` are stable. The subpackages may change.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
