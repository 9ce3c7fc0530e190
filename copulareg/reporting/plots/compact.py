"""A whole compact model in one figure: each vine beside what it adds."""

from typing import Any

import numpy as np

from copulareg.boosting.compaction import VineRecord
from copulareg.fitted.components import Component
from copulareg.fitted.state import BoostState
from copulareg.fitted.steps import components_of
from copulareg.inference.vine_views import View, view_values, vine_views
from copulareg.reporting.edge_words import tell_edges
from copulareg.reporting.labels import Names, number
from copulareg.reporting.plots import canvas
from copulareg.reporting.plots.effects import draw_curve, draw_surface

# In inches.
_DIAGRAM, _PANEL, _ROW, _PER_COVARIATE = 4.3, 2.75, 2.1, 0.62
_ACROSS = 3
_FONT = 8


def vines(state: BoostState, where: Any) -> Any:
    """Draw a row for each vine. `where` is None, or `canvas.DETACHED`."""
    if (made := state.fit.compaction) is None:
        raise ValueError(
            "Only a compact model has few enough vines to draw: call compact().plot_vines(), or "
            "plot_vine() for one component."
        )
    if not state.n_components:
        raise ValueError("The model has no components to draw.")
    components, views = components_of(state), vine_views(state).views
    across = min(max(map(len, views)), _ACROSS)
    lines = [-(-len(own) // across) for own in views]
    heights = [
        max(_ROW * count, _PER_COVARIATE * (len(one.covariates) + 0.6))
        for one, count in zip(components, lines, strict=True)
    ]
    figure = canvas.new_figure(_DIAGRAM + _PANEL * across, sum(heights) + 0.3, where is not None)
    figure.suptitle(
        f"{canvas.label(canvas.effect_label(state), 60)}, from the covariates' medians",
        fontsize=10,
    )
    rows = figure.subfigures(len(heights), 1, squeeze=False, height_ratios=heights).ravel()
    curves = []
    for m, row in enumerate(rows):
        left, right = row.subfigures(1, 2, width_ratios=[_DIAGRAM, _PANEL * across])
        _diagram(state, components[m], made.vines[m], left.subplots())
        cells = right.subfigures(lines[m], across, squeeze=False).ravel()
        for view, cell in zip(views[m], cells, strict=False):
            curves += _panel(state, m, view, cell)
    ends = [end for ax in curves for end in ax.get_ylim()]
    for ax in curves:
        ax.set_ylim(min(ends), max(ends))
    return figure


def _diagram(state: BoostState, component: Component, record: VineRecord, ax: Any) -> None:
    """Draw S on the left, joined to each covariate; the vine's path runs down the right."""
    edges = tell_edges(state, component)
    size, box = len(edges), {"boxstyle": "round,pad=0.4", "facecolor": "white"}
    middle, centred = (size - 1) / 2, {"ha": "center", "va": "center", "fontsize": _FONT}
    ax.text(0, middle, "S", bbox=box | {"edgecolor": canvas.BLUE}, **centred)
    between = {edge.pair: edge for edge in component.edges if edge.tree == 1}
    for k, (edge, copula, others, taus, is_supported) in enumerate(edges):
        colour, name = canvas.RED if others else canvas.BLUE, edge.pair[1]
        line = {"color": colour, "linewidth": 0.8 + 3 * abs(edge.tau), "zorder": 1}
        ax.plot([0, 0.09, 0.84], [middle, k, k], **line)
        above, below = canvas.label(copula.replace("+-", "± "), 40), f"τ = {edge.tau:z.2f}"
        if others:
            varies = canvas.label(Names.joined(others, " × "), 20)
            below = f"τ = {taus[0]:z.2f} to {taus[1]:z.2f} with {varies}"
            below += "\n(not supported)" if is_supported is False else ""
        for text, shift, side in ((above, 3, "bottom"), (below, -4, "top")):
            style = {"va": side, "fontsize": _FONT, "color": colour, "textcoords": "offset points"}
            ax.annotate(text, (0.11, k), (0, shift), **style)
        node = box | {"edgecolor": canvas.GREY}
        ax.text(0.84, k, canvas.wrapped(name, 16), bbox=node, **centred)
        if k:
            link = between[edge.given[-1], name]
            is_joined = link.family != "indep"
            ax.plot([0.84] * 2, [k - 1, k], "-" if is_joined else ":", color=canvas.GREY, zorder=1)
            if is_joined:
                ax.text(0.86, k - 0.5, f"τ = {link.tau:z.2f}", va="center", fontsize=_FONT - 1)
    reach = max(size, 2.4) / 2 + 0.1
    ax.set(xlim=(-0.05, 1), ylim=(middle + reach, middle - reach))
    title = f"Vine {component.number}, drop gain {number(record.drop_gain, 3)}"
    ax.set_title(title, fontsize=9, loc="left", fontweight="bold")
    ax.set_axis_off()


def _panel(state: BoostState, m: int, view: View, cell: Any) -> list[Any]:
    """Draw one view. Return its axes if they show one curve, as those share a scale."""
    known, ax = vine_views(state).axes, canvas.open_axes(cell)
    axes, values = [known[j] for j in view.columns], view_values(state, m, view)
    if view.seen is None:
        draw_curve(axes[0], values, "", ax)
    else:
        draw_surface(axes, values, view.seen, "", ax)
    held = [
        f"{known[j].name} = "
        + (known[j].labels(np.array([at]))[0] if known[j].is_discrete else number(at, 3))
        for j, at in view.held.items()
    ]
    ax.set_title(canvas.label(", ".join(held), 34), fontsize=_FONT)
    for own in cell.axes:
        own.tick_params(labelsize=_FONT - 1)
    for axis in (ax.xaxis, ax.yaxis):
        axis.label.set_fontsize(_FONT)
    return [ax] if view.seen is None and axes[0].levels is None else []
