"""Plots of the effects. They need no training rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from copulareg._keywords import check_count
from copulareg._typing import Array
from copulareg.fitted.state import BoostState
from copulareg.inference.effects.axes import Axis
from copulareg.inference.effects.decomposition import Decomposition
from copulareg.inference.effects.findings import Effects, effects_of
from copulareg.inference.effects.lookup import find_effect, worth_showing
from copulareg.reporting.labels import percent
from copulareg.reporting.plots import canvas, drawing

_RUG_MARKS = 100
_MOST_CURVES = 7


def effect(state: BoostState, name: str | Sequence[str], ax: Any) -> Any:
    """Draw one variable's effect, or one pair's."""
    effects = effects_of(state)
    number, n_axes = find_effect(state, name), len(effects.axes)
    outcome = canvas.wrapped(canvas.effect_label(state), 36)
    splits, classes, title = (
        effects.decompositions,
        state.predictor_names,
        _verdict(effects, number),
    )
    if number >= n_axes:
        leader = effects.leaders[number]
        if classes:
            title += f"; most for {canvas.label(classes[leader], 20)}, shown"
        ax = _pair(effects, splits[leader], number - n_axes, outcome, ax)
    elif classes:
        curves = np.array([one.curves[number] for one in splits])
        ax = _by_class(effects.axes[number], curves, classes, effects.leaders[number], outcome, ax)
    else:
        ax = draw_curve(effects.axes[number], splits[0].curves[number], outcome, ax)
    ax.set_title(title, fontsize=9, loc="right")
    return canvas.figure_of(ax)


def _by_class(
    axis: Axis, curves: Array, classes: list[Any], leader: int, outcome: str, ax: Any
) -> Any:
    """Draw the leading class's curve as any other, and then each class at the same places."""
    ax = canvas.axes(ax)
    first = len(ax.lines)
    ax = draw_curve(axis, curves[leader], outcome, ax)
    drawn, *others = ax.lines[first:]
    nodes = drawing.order_of(curves[leader], axis.ordered)
    for k, (curve, name) in enumerate(zip(curves, classes, strict=True)):
        style = canvas.line_style(k) | {"label": " " + canvas.label(name, 20)}
        if axis.levels is not None:
            style |= {
                "linestyle": "",
                "marker": "osD^"[k // 7 % 4],
                "markersize": drawn.get_markersize() * 0.8,
            }
            ax.plot(curve[nodes], drawn.get_ydata(), **style)
            continue
        x = drawn.get_xdata()
        ax.plot(x, axis.places(x).of(curve), marker=drawn.get_marker(), markersize=4, **style)
        if axis.has_gap:
            ax.plot(
                1,
                curve[-1],
                "<",
                color=style["color"],
                transform=ax.get_yaxis_transform(),
                clip_on=False,
            )
    for line in (drawn, *others[1:]):
        line.remove()
    title = "◀ missing" if axis.has_gap and axis.levels is None else None
    ax.legend(
        title=title,
        frameon=False,
        fontsize=8,
        title_fontsize=8,
        loc="center left",
        bbox_to_anchor=(1.02, 0.5),
    )
    return ax


def panels(state: BoostState, variables: Any, columns: int) -> Any:
    """Draw each effect that is worth showing, with one scale for the curves."""
    check_count("columns", columns, 1)
    effects, names = effects_of(state), worth_showing(state, variables)
    if not names:
        raise ValueError("No effect is supported. To draw some anyway, name them in variables=.")
    axis_of = {axis.name: axis for axis in effects.axes}
    n_levels = [len(axis_of[name].levels or ()) if name in axis_of else 0 for name in names]
    heights = np.clip(0.9 + 0.17 * np.array(n_levels), 3.1, 6.0)
    figure, axes = canvas.panels(heights, columns, 4.3)
    for name, ax in zip(names, axes, strict=True):
        effect(state, name, ax)
    mains = [
        (ax, n > 0) for ax, n, name in zip(axes, n_levels, names, strict=True) if name in axis_of
    ]
    limits = [end for ax, is_factor in mains if not is_factor for end in ax.get_ylim()]
    for ax, is_factor in mains:
        own = [*limits, *ax.get_xlim()] if is_factor else limits
        (ax.set_xlim if is_factor else ax.set_ylim)(min(own), max(own))
    return figure


def _verdict(effects: Effects, number: int) -> str:
    share = f"share {percent(effects.shares[number])}"
    if effects.supported is None:
        return f"{share}, untested"
    return share if effects.supported[number] else f"{share}, not supported"


def draw_curve(axis: Axis, curve: Array, outcome: str, ax: Any) -> Any:
    """Draw a function of an axis's nodes."""
    if axis.levels is not None:
        names = axis.labels(axis.knots) + ["(missing)"] * axis.has_gap
        ax = drawing.levels(ax, names, curve, axis.ordered)
        ax.axvline(0, **canvas.ZERO_LINE)
        ax.set(xlabel=outcome, ylabel=canvas.wrapped(axis.name, 36))
        return ax
    x = axis.knots
    if not axis.is_discrete:
        low, high = axis.grid[[0, -1]]
        x = np.concatenate([[low], x[(low < x) & (x < high)], [high]])
    ax = drawing.curve(ax, x, axis.places(x).of(curve), axis.is_discrete)
    if not axis.is_discrete:
        drawing.rug(ax, axis.quantiles(np.linspace(0.01, 0.99, _RUG_MARKS)))
    ax.axhline(0, **canvas.ZERO_LINE)
    if axis.has_gap:
        missing = f"missing ({percent(axis.mass[-1])} of rows)"
        ax.axhline(curve[-1], color=canvas.RED, linestyle="--", linewidth=1, label=missing)
        ax.legend(frameon=False, fontsize=8)
    ax.set(xlabel=canvas.wrapped(axis.name, 44), ylabel=outcome)
    return ax


def _pair(effects: Effects, split: Decomposition, number: int, outcome: str, ax: Any) -> Any:
    pair, seen = effects.pairs[number], effects.seen[number]
    axes, surface = [effects.axes[k] for k in pair], split.surfaces[pair]
    left, right = (axis.places(axis.grid).of(own) for axis, own in zip(axes, surface, strict=True))
    return draw_surface(axes, left @ right.T, seen, f"{outcome}\nbeyond the two main effects", ax)


def draw_surface(axes: list[Axis], values: Array, seen: Array, outcome: str, ax: Any) -> Any:
    """Draw a function of two axes' grids where it is `seen`, as a map or as a few curves."""
    # The variable with fewer values, or else the one without an order, goes to the legend.
    ranks = [(axis.levels is None and not _is_few(axis), len(axis.grid)) for axis in axes]
    if ranks[0] < ranks[1]:
        axes, values, seen = axes[::-1], values.T, seen.T
    along, across = axes
    if along.levels is None and (across.levels is not None or _is_few(across)):
        return _curves(along, across, np.where(seen, values, np.nan), outcome, ax)
    sides = [
        drawing.Side(a.name, a.labels(a.grid) if a.is_discrete else list(a.grid), a.is_discrete)
        for a in axes
    ]
    reach = float(np.abs(values[seen]).max(initial=0)) or 1.0
    colours = {"cmap": "coolwarm", "vmin": -reach, "vmax": reach}
    return drawing.heat_map(ax, sides, values, seen, outcome, **colours)


def _is_few(axis: Axis) -> bool:
    return axis.is_discrete and len(axis.knots) <= _MOST_CURVES


def _curves(along: Axis, across: Axis, values: Array, outcome: str, ax: Any) -> Any:
    """Draw a curve for each of the commonest levels, where that level has rows."""
    ax = canvas.axes(ax)
    mass = across.places(across.grid).of(across.mass)
    shown = np.sort(np.argsort(-mass, kind="stable")[:_MOST_CURVES])
    for k, (level, name) in enumerate(zip(shown, across.labels(across.grid[shown]), strict=True)):
        ax.plot(along.grid, values[:, level], marker=".", markersize=3, **canvas.line_style(k))
        ax.lines[-1].set_label(" " + canvas.label(name, 20))  # a leading _ would hide it
    if _is_few(along):
        ax.set_xticks(along.grid)
    ax.axhline(0, **canvas.ZERO_LINE)
    some = f"\n({len(shown)} commonest)" if len(shown) < len(across.knots) else ""
    title = canvas.label(across.name, 22) + some
    place = {"loc": "center left", "bbox_to_anchor": (1, 0.5)}
    ax.legend(title=title, frameon=False, fontsize=8, title_fontsize=8, **place)
    ax.set(xlabel=canvas.wrapped(along.name, 36), ylabel=outcome)
    return ax
