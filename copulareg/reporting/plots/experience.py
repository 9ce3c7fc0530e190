"""Plots of actual against expected responses, from their tables."""

from typing import Any

import numpy as np
import pandas as pd

from copulareg.fitted.state import BoostState
from copulareg.reporting.plots import canvas

_MOST_GROUPS = 40


def expected_range(state: BoostState, table: pd.DataFrame) -> Any:
    """Return where 95% of the actual rates would lie if the model were right."""
    ends = table["expected_rate"].to_numpy() + np.outer([-1.96, 1.96], table["se"])
    return np.clip(ends, 0, 1) if state.loss.is_binomial else ends


def by_group(state: BoostState, table: pd.DataFrame, title: str, across: str, ax: Any) -> Any:
    """Draw the two rates for each row of a table; of very many, for those of most exposure."""
    if len(table) > _MOST_GROUPS:
        across = f"{across} (the {_MOST_GROUPS} largest of {len(table):,})"
        table = table.iloc[np.sort(np.argsort(-table["exposure"].to_numpy())[:_MOST_GROUPS])]
    ax, places = canvas.axes(ax, max(6.4, 0.25 * len(table))), np.arange(len(table))
    style = {"color": canvas.GREY, "alpha": 0.3, "linewidth": 5}
    ax.vlines(
        places, *expected_range(state, table), label="95% range if the model is right", **style
    )
    ax.plot(places, table["expected_rate"], "_", color=canvas.RED, markersize=12, label="expected")
    ax.plot(places, table["actual_rate"], "o", color=canvas.BLUE, markersize=5, label="actual")
    texts = [canvas.label(name, 24) for name in table.index]
    slant = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
    ax.set_xticks(
        places, texts, fontsize=9, **slant if len(texts) * max(map(len, texts)) > 56 else {}
    )
    ax.set(xlabel=canvas.label(across, 60), ylabel=canvas.wrapped(canvas.rate_label(state), 40))
    ax.legend(frameon=False, fontsize=9)
    ax.set_title(f"{title}, {table.attrs['source']}", fontsize=10)
    return canvas.figure_of(ax)
