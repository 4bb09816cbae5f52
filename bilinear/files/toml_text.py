"""TOML as people type it."""

import re
import tomllib
from typing import Any

from bilinear.errors import InputError
from bilinear.files.reading import FilePath, decode_text

BACKSLASH_REMEDY = "In double quotes a backslash is an escape. Put a Windows path in single quotes."


def read_toml(data: bytes, path: FilePath) -> tuple[dict[str, Any], list[str]]:
    """The document, and a note if the encoding had to be inferred."""
    text, notes = decode_text(data, path)
    text = text.replace("\u00a0", " ")
    try:
        return tomllib.loads(text), notes
    except tomllib.TOMLDecodeError as error:
        line = re.search(r"line (\d+)", str(error))
        if line and "\\" in text.split("\n")[int(line[1]) - 1]:
            remedy = BACKSLASH_REMEDY
        else:
            remedy = 'Put quantities and text in straight quotes, as in "100 pF".'
        raise InputError(f"{path}: This is not valid TOML: {error}. {remedy}") from None
    except (ValueError, RecursionError):
        raise InputError(
            f"{path}: A number is too long, or lists are nested too deep. Correct it."
        ) from None
