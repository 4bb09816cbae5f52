"""polars keeps threads that a fork does not copy, so it would hang in the child."""

import os
import sys

_unsafe = False


def polars_is_safe() -> bool:
    return not _unsafe


def _after_fork() -> None:
    global _unsafe
    _unsafe = _unsafe or "polars" in sys.modules


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
