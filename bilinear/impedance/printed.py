"""Numbers as certificates print them: 100,012 or 100.012 0, and 2×10⁻⁴."""

import re

_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺−–", "0123456789-+--")
_POWER = re.compile(r"(?<=\d)\s*[×xX*·⋅]\s*10(?:\^([-+−–]?\d+)|([⁻⁺]?[⁰¹²³⁴-⁹]+)|([-−–]\d+))")
_SPACE = r"[^\S\n]"
_NUMBER = re.compile(
    rf"""(?P<sign>\s*[-+−–]?)
    (?P<whole>[1-9]\d{{0,2}}(?:{_SPACE}\d{{3}})+(?!\d) | [1-9]\d{{0,2}}(?:,\d{{3}})+(?=\.\d) | \d+)
    (?:(?P<mark>[.,]) (?P<fraction>(?:\d{{3}}{_SPACE})+\d{{1,4}}(?![\d.,]) | \d+))?
    (?![\d.,])""",
    re.VERBOSE,
)
_LIKE_THOUSANDS = re.compile(r"\s*[-+−–±]?\s*[1-9]\d{0,2},(\d{3})(?![\d.,]|\s\d)")


def may_be_thousands(text: str) -> bool:
    """Whether its comma could also set thousands apart, as in 100,012."""
    return bool(_LIKE_THOUSANDS.match(text))


def is_two_numbers(text: str) -> bool:
    """Whether it is as likely a round number of thousands as a decimal, as 1,000 and 4,700 are."""
    return bool((match := _LIKE_THOUSANDS.match(text)) and match[1].endswith("00"))


def without_typography(text: str) -> str:
    """With its leading number as Python writes one. Any other text stays as it is."""
    text = _POWER.sub(lambda m: "e" + "".join(m.groups("")).translate(_SUPERSCRIPTS), text, 1)
    if (match := _NUMBER.match(text)) is None:
        return text
    whole, fraction = (re.sub(r"\D", "", match[key] or "") for key in ("whole", "fraction"))
    return match["sign"] + whole + ("." + fraction if fraction else "") + text[match.end() :]
