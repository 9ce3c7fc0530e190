"""Numbers and names cut to the room there is for them."""

import math
import numbers
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from copulareg.reporting.escape import plain

ELLIPSIS = "..."
_SHORTEST_LISTED = 16


class Names(str):
    """Text made of several names, each of which stays recognisable when it is shortened.

    `pieces` alternates between a name and the punctuation that follows it.
    """

    pieces: tuple[str, ...]

    def __new__(cls, *pieces: str) -> "Names":
        text = super().__new__(cls, "".join(pieces))
        text.pieces = pieces
        return text

    def __getnewargs__(self) -> tuple[str, ...]:  # type: ignore[override]
        return self.pieces

    @classmethod
    def joined(cls, names: Iterable[str], separator: str = ", ") -> "Names":
        """Return the names with a separator between them."""
        return cls(*[piece for name in names for piece in (name, separator)][:-1])

    @classmethod
    def edge(cls, pair: Sequence[str], given: Sequence[str]) -> "Names":
        """Return a vine edge's label, such as ``y, x2 | x1``."""
        conditioning = (" | ", *cls.joined(given).pieces) if given else ()
        return cls(*cls.joined(pair).pieces, *conditioning)


class Whole(str):
    """Short text with figures in it, which a table must not cut."""


def display_width(text: str) -> int:
    """Return the number of terminal columns that the text fills."""
    if text.isascii():
        return len(text)
    return sum(
        0 if unicodedata.combining(char) else 1 + (unicodedata.east_asian_width(char) in "WF")
        for char in text
    )


def share_out(wanted: Sequence[int], room: int) -> list[int]:
    """Divide the room so that small demands are met and the large ones get equal parts."""
    given = list(wanted)
    for place, index in enumerate(sorted(range(len(wanted)), key=wanted.__getitem__)):
        given[index] = min(wanted[index], max(room, 0) // (len(wanted) - place))
        room -= given[index]
    return given


def shorten(text: str, width: int) -> str:
    """Return printable text of at most `width` columns.

    The middle goes, because long names tend to differ at one of their ends.
    """
    whole = plain(text)
    if display_width(whole) <= width:
        return whole
    if isinstance(text, Names):
        pieces = [plain(piece) for piece in text.pieces]
        room = width - sum(map(display_width, pieces[1::2]))
        names = pieces[::2]
        if room >= (len(ELLIPSIS) + 2) * len(names):
            widths = share_out([display_width(name) for name in names], room)
            pieces[::2] = map(shorten, names, widths)
            return "".join(pieces)
    room = max(width - len(ELLIPSIS), 0)
    tail = _leading(whole[::-1], room // 2)[::-1]
    return _leading(whole, room - display_width(tail)) + ELLIPSIS[:width] + tail


def _leading(text: str, width: int) -> str:
    text = text[:width]
    while display_width(text) > width:
        text = text[:-1]
    return text


def listing(names: Sequence[str], width: int) -> str:
    """Return all the names, shortened a little if need be; or those that fit, and a count."""
    whole = Names.joined(names)
    if display_width(plain(whole)) <= width or len(names) * _SHORTEST_LISTED <= width:
        return shorten(whole, width)
    for count in range(min(len(names) - 2, width), 0, -1):
        rest, shown = f" and {len(names) - count} others", ", ".join(names[:count])
        if count == 1 or display_width(plain(shown)) + len(rest) <= width:
            return shorten(shown, width - len(rest)) + rest
    return shorten(whole, width)


def number(value: float | None, digits: int = 4) -> str:
    """Format a number to `digits` significant digits, keeping all those before the point."""
    if value is None or math.isnan(value):
        return ""
    if value == 0 or math.isinf(value):
        return f"{value + 0.0:g}"
    if not 1e-4 <= abs(value) < 1e9:
        return f"{value:.{digits - 1}e}"
    magnitude = math.floor(math.log10(abs(float(f"{value:.{digits}g}"))))
    return f"{value:.{max(digits - 1 - magnitude, 0)}f}"


def percent(share: float) -> str:
    """Format a share, without rounding a small one to nothing."""
    return "<0.1%" if 0 < share < 0.0005 else f"{share:.1%}"


def family_name(copula: Any) -> str:
    """Return the family with its rotation, such as ``clayton 180``."""
    return f"{copula.family} {copula.rotation}" if copula.rotation else copula.family


def copula_name(copula: Any) -> str:
    """Return the family with its rotation and form, such as ``clayton 180 folded``."""
    return family_name(copula) + ("" if copula.form == "plain" else f" {copula.form}")


def cell_text(value: Any, digits: int | None) -> str:
    """Return what a table shows for a value; ``digits=None`` keeps full precision."""
    if isinstance(value, str):
        return value
    if isinstance(value, Mapping):
        return ", ".join(f"{key}={cell_text(item, digits)}" for key, item in value.items())
    if isinstance(value, tuple | list | np.ndarray):
        return Names.joined(cell_text(item, digits) for item in value)
    if pd.isna(value):
        return ""
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        return repr(float(value)) if digits is None else number(float(value), digits)
    return str(value)
