"""Plots of partial dependence: a curve with its band and rug, and a pair's heat map."""

from typing import Any

import numpy as np
import pandas as pd

from copulareg._typing import Array
from copulareg.fitted.state import BoostState
from copulareg.reporting.plots import canvas

_RUG_MARKS = 300
_MAX_TICKS = 25


def curve(state: BoostState, frame: pd.DataFrame, alpha: float, ax: Any) -> Any:
    """Draw a frame of partial dependence on one variable."""
    name, which = frame.index.name, frame.columns[0]
    band = [frame["ci_lower"], frame["ci_upper"]] if "ci_lower" in frame else None
    outcome = canvas.wrapped(canvas.outcome_label(state, which), 40)
    if _has_named_levels(state, name):
        labels = [canvas.label(level, 34) for level in frame.index]
        places, height = canvas.rows_of(labels)
        ax = canvas.axes(ax, height=max(height, 3.8))
        if band:
            ax.hlines(places, *band, color=canvas.BLUE, alpha=0.35, linewidth=5)
        ax.plot(frame[which], places, "o", color=canvas.BLUE)
        canvas.label_rows(ax, places, labels)
        ax.set(xlabel=outcome, ylabel=canvas.wrapped(name, 36))
    else:
        ax = canvas.axes(ax)
        order = np.argsort(frame.index.to_numpy(dtype=float))
        x, y = frame.index.to_numpy(dtype=float)[order], frame[which].to_numpy()[order]
        limits = [end.to_numpy()[order] for end in band or ()]
        if state.design.variables[name].levels is None:
            if band:
                ax.fill_between(x, *limits, color=canvas.BLUE, alpha=0.2, linewidth=0)
            ax.plot(x, y, color=canvas.BLUE)
            _rug(ax, state.data.frame[name].to_numpy(dtype=float), x)
        else:
            if band:
                ax.vlines(x, *limits, color=canvas.BLUE, alpha=0.35, linewidth=5)
            ax.plot(x, y, "o:", color=canvas.BLUE)
            if len(x) < 10 and np.diff(x).min(initial=np.inf) > np.ptp(x) / 12:
                ax.set_xticks(x)
        ax.set(xlabel=canvas.wrapped(name, 56), ylabel=outcome)
    intervals = f", with pointwise {100 * (1 - alpha):g}% intervals" if band else ""
    ax.set_title(f"Partial dependence{intervals}", fontsize=10, loc="right")
    return canvas.figure_of(ax)


def _has_named_levels(state: BoostState, name: str) -> bool:
    variable = state.design.variables[name]
    return variable.kind == "factor" or not variable.is_numeric


def _rug(ax: Any, values: Array, grid: Array) -> None:
    values = np.sort(values[(values >= grid[0]) & (values <= grid[-1])])
    marks = values[canvas.thinned(len(values), _RUG_MARKS)]
    ax.margins(y=0.1)
    style = {"color": canvas.GREY, "alpha": 0.5, "linewidth": 0.6}
    ax.vlines(marks, 0, 0.03, transform=ax.get_xaxis_transform(), **style)


def heat_map(state: BoostState, frame: pd.DataFrame, ax: Any) -> Any:
    """Draw a frame of partial dependence on a pair."""
    which, names = frame.columns[0], list(frame.index.names)
    if frame.index.has_duplicates:
        frame = frame[~frame.index.duplicated()]
    levels = [frame.index.get_level_values(name).unique() for name in names]
    values = frame[which].to_numpy().reshape(len(levels[0]), len(levels[1])).T
    named = [state.design.variables[name].levels is not None for name in names]
    if named == [True, False]:  # level names read best beside the vertical axis
        names, levels, named, values = names[::-1], levels[::-1], named[::-1], values.T
    ax = canvas.axes(ax, 7.2, 5.2)
    places = []
    for side, (axis, own, is_named) in enumerate(
        zip((ax.xaxis, ax.yaxis), levels, named, strict=True)
    ):
        if is_named:
            places.append(np.arange(len(own)))
            ticks = canvas.thinned(len(own), _MAX_TICKS)
            texts = [canvas.label(own[tick], 24) for tick in ticks]
            slanted = side == 0 and len(texts) * max(map(len, texts)) > 36
            angle = 90 if len(texts) > 12 else 40
            style = {"rotation": angle, "ha": "right", "rotation_mode": "anchor"} if slanted else {}
            axis.set_ticks(ticks, texts, fontsize=9, **style)
        else:
            order = np.argsort(own.to_numpy(dtype=float))
            places.append(own.to_numpy(dtype=float)[order])
            values = np.take(values, order, axis=1 - side)
    mesh = ax.pcolormesh(*places, values, shading="nearest", cmap="viridis", rasterized=True)
    outcome = canvas.wrapped(canvas.outcome_label(state, which), 40)
    ax.figure.colorbar(mesh, ax=ax, label=outcome)
    ax.set(xlabel=canvas.wrapped(names[0], 40), ylabel=canvas.wrapped(names[1], 40))
    ax.set_title("Partial dependence", fontsize=10)
    return canvas.figure_of(ax)
