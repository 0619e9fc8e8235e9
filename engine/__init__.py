"""One replicate: a model and its rates, SOCSIM's files, the simulators, and measures.

The names in `__all__` are stable. The subpackages serve `ensemble` and may change.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
