"""Writes Python values as TOML. snr alone says what they mean."""

from __future__ import annotations

import numbers
import os
from collections.abc import Iterable, Mapping

from ._errors import BadInput


def document(table: Mapping[str, object]) -> str:
    return "".join(f"{pair}\n" for pair in _pairs(table))


def _pairs(table: Mapping[str, object]) -> list[str]:
    return [_pair(str(key), item) for key, item in table.items() if item is not None]


def _pair(key: str, item: object) -> str:
    try:
        return f"{_key(key)} = {value(item)}"
    except BadInput as error:
        raise BadInput(f"`{key}`: {error}", error.key or key, error.cause) from None


def _key(key: str) -> str:
    return key if key.isascii() and key.isidentifier() else value(key)


def _escaped(character: str) -> str:
    is_special = character in '"\\\x7f' or character < " "
    return f"\\u{ord(character):04x}" if is_special else character


def plain(item: object) -> object:
    """numpy's arrays and scalars as Python's own."""
    return item.tolist() if hasattr(item, "tolist") else item


def value(item: object) -> str:
    item = plain(item)
    if isinstance(item, bool):
        return str(item).lower()
    if isinstance(item, numbers.Integral):
        return str(int(item))
    if isinstance(item, numbers.Real):
        return repr(float(item))
    if isinstance(item, (str, os.PathLike)):
        return '"' + "".join(map(_escaped, os.fsdecode(item))) + '"'
    if isinstance(item, Mapping):
        return "{ " + ", ".join(_pairs(item)) + " }"
    if isinstance(item, Iterable) and not isinstance(item, bytes):
        return "[" + ", ".join(map(value, item)) + "]"
    raise BadInput(f"a spec cannot hold {item!r}: use numbers, text, lists and dicts")
