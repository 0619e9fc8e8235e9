"""What all compiled code stands on: decorators, the cache, bit tricks and random numbers."""

from engine.compiled.jit import as_int, inlined, kernel, routine, source_digest
from engine.compiled.random import replicate_key

__all__ = ["as_int", "inlined", "kernel", "replicate_key", "routine", "source_digest"]
