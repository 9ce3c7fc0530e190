"""A statsmodels summary that is safe in every format and no wider than a terminal."""

import textwrap
from collections.abc import Sequence
from itertools import zip_longest
from typing import Any

from statsmodels.iolib.summary import Summary as StatsmodelsSummary

from copulareg.reporting import escape
from copulareg.reporting.labels import shorten
from copulareg.reporting.table import Table, csv_lines

WIDTH = 78
_LONGEST_CELL = 110  # in HTML and LaTeX, which wrap: about two lines

Facts = Sequence[tuple[str, Any]]


def facts_table(title: str, left: Facts, right: Facts) -> Table:
    """Return the two columns of labelled values that head a summary."""
    blocks = [[(f"{label}:", value) for label, value in facts] for facts in (left, right)]
    rows = [(*a, *b) for a, b in zip_longest(*blocks, fillvalue=("", ""))]
    return Table._of(None, rows, "lrlr", title)


class Summary(StatsmodelsSummary):
    """Tables and notes, with ``as_text``, ``as_html``, ``as_latex`` and ``as_csv``.

    Attributes
    ----------
    tables : list of Table
        The parts, each of which has the same four methods.
    extra_txt : str or None
        The notes, one to a line.
    """

    def __init__(self, tables: Sequence[Table], notes: Sequence[str] = ()) -> None:
        super().__init__()
        self.tables = list(tables)
        if notes:
            self.add_extra_txt([escape.plain(note) for note in notes])

    def __repr__(self) -> str:
        return self.as_text()

    def _notes(self) -> list[str]:
        return self.extra_txt.split("\n") if self.extra_txt else []

    def as_text(self) -> str:
        """Return text 78 columns wide, with names shortened to fit."""
        lines = []
        for table in self.tables:
            if table.title:
                lines.append(shorten(table.title, WIDTH).center(WIDTH))
            lines += ["=" * WIDTH, *table._text_lines(WIDTH)]
        lines.append("=" * WIDTH)
        for note in self._notes():
            lines += textwrap.wrap(note, WIDTH)
        return "\n".join(line.rstrip() for line in lines)

    def as_html(self) -> str:
        """Return an HTML fragment."""
        parts = [table._clipped(_LONGEST_CELL).as_html() for table in self.tables]
        if notes := "<br>\n".join(map(escape.for_html, self._notes())):
            parts.append(f'<p class="notes tex2jax_ignore mathjax_ignore">{notes}</p>')
        return "\n".join(parts)

    def as_latex(self) -> str:
        """Return a LaTeX fragment that needs no packages."""
        notes = [
            rf"{{\footnotesize\raggedright\noindent {escape.for_latex(note, breakable=True)}\par}}"
            for note in self._notes()
        ]
        tables = [table._clipped(_LONGEST_CELL).as_latex() for table in self.tables]
        return "\n".join([*tables, *notes])

    def as_csv(self) -> str:
        """Return the tables and notes as CSV, with a blank line between the parts."""
        parts = [
            csv_lines([[table.title]] if table.title else []) + table.as_csv()
            for table in self.tables
        ]
        return "\n".join([*parts, csv_lines([note] for note in self._notes())])
