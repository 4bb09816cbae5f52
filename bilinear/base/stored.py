"""The fixed keys under which saved files and fingerprints hold the fields of a dataclass."""

from collections.abc import Callable
from dataclasses import fields
from typing import Any, TypeVar

Class = TypeVar("Class", bound=type)
_KEYS: dict[type, dict[str, str]] = {}


def stored(*keys: str, **renamed: str) -> Callable[[Class], Class]:
    """Declare the keys of a dataclass that is saved, or that enters a fingerprint.

    Users' files hold these keys, so they never change. A key names the field of the same name. To
    rename a field, keep its key by writing ``new_name="key"``. A field without a key is neither
    saved nor fingerprinted.
    """

    def declare(cls: Class) -> Class:
        by_field = {key: key for key in keys} | renamed
        if missing := by_field.keys() - {field.name for field in fields(cls)}:
            raise TypeError(f"{cls.__name__} has no field for the stored keys {sorted(missing)}.")
        _KEYS[cls] = by_field
        return cls

    return declare


def stored_keys(cls: type) -> dict[str, str]:
    """Return the key of each stored field, by the field's name."""
    return _KEYS[cls]


def stored_values(instance: Any) -> dict[str, Any]:
    """Return the value of each stored field, by its key."""
    return {key: getattr(instance, name) for name, key in _KEYS[type(instance)].items()}


def is_stored(instance: Any) -> bool:
    """Return whether the instance's class has declared its keys with `stored`."""
    return type(instance) in _KEYS
