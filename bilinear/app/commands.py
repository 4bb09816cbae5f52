"""The command line that does what the page does."""

import os
import re
import shlex
from collections.abc import Iterable, Mapping


def command_line(verb: str, arguments: Iterable[str], options: Mapping[str, object]) -> str:
    """An option that is None or False is left out, and one that is True is a flag."""
    words = ["bilinear", verb, *(f"./{one}" if one.startswith("-") else one for one in arguments)]
    for name, value in options.items():
        if value:
            words += ["-o" if name == "o" else f"--{name}", *[str(value)] * (value is not True)]
    return " ".join(map(_quoted, words))


def _quoted(word: str) -> str:
    if os.name != "nt":
        return shlex.quote(word)
    return word if re.fullmatch(r"[\w.:/-]+", word) else '"' + word.replace('"', '""') + '"'
