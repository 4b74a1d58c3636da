"""A servo has no room for a wearer's code, and keeps a 10-bit tag of it instead."""

from zlib import crc32

_TAGS = 1023


def tag_of(code: str) -> int:
    """From 1 to 1023, in any letter case, and 0 for nobody."""
    return crc32(code.casefold().encode(errors="replace")) % _TAGS + 1 if code else 0


def as_code(tag: int) -> str:
    """What stands in for the code."""
    return f"tag {tag}" if tag else ""


def resolved(stored: str, code: str) -> str:
    """`code`, if `stored` is its tag, and otherwise `stored`."""
    return code if stored == as_code(tag_of(code)) else stored


def stands_for(stored: str, code: str) -> bool:
    """Whether `stored` is this code, in any letter case, or its tag."""
    return resolved(stored, code).casefold() == code.casefold()
