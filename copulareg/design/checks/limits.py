"""The sizes past which a model is refused before any work is done."""

from copulareg.exceptions import DataError

MAX_LEVELS = 50_000
MAX_STEPS = 1_000  # of a discrete margin, an ordered factor, a contrast or a spline
MAX_CLASSES = 100
MAX_COLUMNS = 10_000
MAX_COEFFICIENTS = 500  # of linear terms
MAX_CELLS = 1_000_000_000
MAX_MAGNITUDE = 1e150  # the square must not overflow

MIN_CONTINUOUS_VALUES = 10
"""Numbers with fewer distinct values get a discrete margin."""


def check_levels(name: str, n_levels: int, example: object, most: int = MAX_STEPS) -> None:
    """Refuse a factor or discrete margin with too many levels."""
    if n_levels > most:
        raise DataError(
            f"Column {name!r} has {n_levels:,} levels, such as {example!r}; the limit is "
            f"{most:,}. Merge rare levels, treat it as continuous, or leave it out."
        )


def check_size(n_rows: int, widths: dict[str, int]) -> None:
    """Refuse a design that is too large, given each term's number of columns."""
    n_columns = sum(widths.values())
    if n_columns <= MAX_COLUMNS and n_rows * n_columns <= MAX_CELLS:
        return
    widest = max(widths, key=widths.__getitem__)
    raise DataError(
        f"The design would have {n_rows:,} rows and {n_columns:,} columns; the limits are "
        f"{MAX_COLUMNS:,} columns and {MAX_CELLS:,} cells. Use fewer rows, terms or levels "
        f"(the widest term, {widest!r}, has {widths[widest]:,})."
    )
