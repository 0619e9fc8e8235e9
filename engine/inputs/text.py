"""Turns bytes into clean text and words into numbers, however they were saved."""

import codecs
import math
import re

from engine.inputs.problems import InputError, Place

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LOOKALIKES = str.maketrans(
    {
        "\ufeff": None,  # also in mid-file, where files were joined
        "\u200b": None,
        "\x1a": None,
        "\xa0": " ",
        "\u202f": " ",
        "\u2212": "-",
    }
)
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)


def decode(data: bytes, label: str) -> str:
    """The text of a file in any common encoding, with plain newlines."""
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    if "\0" in text or data.startswith((b"PK\x03\x04", b"\x1f\x8b")):
        raise InputError("this is not a text file. Save it as plain text (UTF-8).", Place(label))
    if "\r" in text:
        text = re.sub(r"\r+\n|\r", "\n", text)
    return text if text.isascii() and "\x1a" not in text else text.translate(_LOOKALIKES)


def is_unicode(data: bytes) -> bool:
    """False if `decode` has to guess at a code page."""
    try:
        data.decode(_encoding(data))
    except UnicodeDecodeError:
        return False
    return True


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:200]
    if head[1::2].count(0) > len(head) // 4:
        return "utf-16-le"
    if head[0::2].count(0) > len(head) // 4:
        return "utf-16-be"
    return "utf-8"


def parse_number(word: str, what: str) -> float:
    """A finite decimal number. Python's `float` would also take 'nan' and '1_0'."""
    if _NUMBER.fullmatch(word) and math.isfinite(value := float(word)):
        return value
    cure = " Use a decimal point and no thousands separator." if "," in word else ""
    raise InputError(f"{what} must be a number, not '{word}'.{cure}")


def parse_whole(word: str, what: str) -> int:
    """A whole number, also when written '12.0' or '1e+05'."""
    value = parse_number(word, what)
    if not value.is_integer():
        raise InputError(f"{what} must be a whole number, not '{word}'.")
    return int(value)
