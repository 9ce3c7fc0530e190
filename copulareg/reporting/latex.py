"""Laying a table out in LaTeX, within the text's width and with no packages."""

import math
from collections.abc import Sequence

from copulareg.reporting.escape import for_latex
from copulareg.reporting.labels import share_out

# Characters to a line in the article class, the narrowest of the standard ones.
_SIZES = {r"\small": 70, r"\footnotesize": 76, r"\scriptsize": 82, r"\tiny": 96}
_GAP = 1.6
_COMFORTABLE_TEXT = 12
_LINES_TO_A_PAGE = 40


def tabulars(
    title: str,
    headers: Sequence[str],
    rows: Sequence[Sequence[str]],
    align: str,
    textual: Sequence[int],
) -> str:
    """Return one centred tabular for each page's worth of rows."""
    natural = [
        max((_length(row[i]) for row in (headers, *rows) if row), default=1)
        for i in range(len(align))
    ]
    size, widths = _layout(natural, textual)
    wraps = [width < wanted for width, wanted in zip(widths, natural, strict=True)]
    columns = "".join(
        rf"p{{{width / _SIZES[size]:.3f}\linewidth}}" if wrap else side
        for width, wrap, side in zip(widths, wraps, align, strict=True)
    )

    def line(row: Sequence[str]) -> str:
        cells = [
            (r"\raggedright " if side == "l" else r"\raggedleft ") + for_latex(text, breakable=True)
            if wrap
            else for_latex(text)
            for text, wrap, side in zip(row, wraps, align, strict=True)
        ]
        return " & ".join(cells) + r" \tabularnewline"

    lines = []
    for page in _pages(rows, widths):
        lines.append(rf"\begin{{center}}{size}\setlength{{\tabcolsep}}{{0.35em}}")
        if title:
            lines.append(rf"\textbf{{{for_latex(title, breakable=True)}}}\\*[0.5ex]")
        lines += [rf"\begin{{tabular}}{{{columns or 'l'}}}", r"\hline"]
        if headers:
            lines += [line(headers), r"\hline"]
        lines += [*map(line, page), r"\hline", r"\end{tabular}", r"\end{center}"]
    return "\n".join(lines)


def _length(text: str) -> int:
    """Return the width in characters, where a code point such as U+5E74 takes about eight."""
    return len(text) + 7 * for_latex(text).count(r"\Umathcode")


def _layout(natural: list[int], textual: Sequence[int]) -> tuple[str, list[int]]:
    """Choose the largest type that leaves the text columns readable, and share out the line."""
    fixed = sum(width for i, width in enumerate(natural) if i not in textual)
    wanted = [natural[i] for i in textual]
    needed = fixed + _GAP * len(natural) + sum(min(width, _COMFORTABLE_TEXT) for width in wanted)
    size = next((size for size, room in _SIZES.items() if needed <= room), r"\tiny")
    room = int(_SIZES[size] - fixed - _GAP * len(natural))
    widths = list(natural)
    for i, width in zip(textual, share_out(wanted, room), strict=True):
        widths[i] = max(width, min(natural[i], 8))
    return size, widths


def _pages(rows: Sequence[Sequence[str]], widths: list[int]) -> list[list[Sequence[str]]]:
    pages: list[list[Sequence[str]]] = [[]]
    used = 0
    for row in rows:
        height = max(
            math.ceil(1.2 * _length(text) / width) if _length(text) > width else 1
            for text, width in zip(row, widths, strict=True)
        )
        if used + height > _LINES_TO_A_PAGE and pages[-1]:
            pages.append([])
            used = 0
        pages[-1].append(row)
        used += height
    return pages
