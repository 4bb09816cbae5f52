"""Where polars would hang or abort, and the slower ways in Python must serve."""

import os
import sys

_ADDRESS_SPACE = 8e9
"""Bytes. polars reserves gigabytes for its threads, and aborts the process where it cannot."""
_is_forked = False


def polars_is_safe() -> bool:
    if sys.platform != "win32":
        import resource

        limit = resource.getrlimit(resource.RLIMIT_AS)[0]
        if limit != resource.RLIM_INFINITY and limit < _ADDRESS_SPACE:
            return False
    return not _is_forked


def _after_fork() -> None:
    """A fork does not copy polars' threads, so it would wait for them in the child."""
    global _is_forked
    _is_forked = _is_forked or "polars" in sys.modules


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
