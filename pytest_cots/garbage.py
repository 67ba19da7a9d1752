"""A pause for Python's garbage collector, whose work grows faster than the number of lasting objects."""

from __future__ import annotations

import contextlib
import gc
from collections.abc import Iterator


@contextlib.contextmanager
def not_collecting() -> Iterator[None]:
    """Pause the garbage collector around work that makes many lasting objects, as an import does.

    They then count as old, so that the next collections of young objects do not search them all.
    """
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if not gc.get_freeze_count():
            gc.freeze()
            gc.unfreeze()
        if was_enabled:
            gc.enable()
