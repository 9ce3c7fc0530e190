"""One self-contained HTML page of tables and plots."""

import base64
import io
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from copulareg.fitted import steps
from copulareg.fitted.measures import measures_of
from copulareg.fitted.state import BoostState
from copulareg.inference.dependence import partial_dependence
from copulareg.inference.interaction import interaction_strength
from copulareg.inference.margeff import AverageEffects
from copulareg.inference.population import UndefinedEffectError, variable_columns
from copulareg.inference.refits import Refits
from copulareg.reporting.boost_summary import copula_name, summarise
from copulareg.reporting.escape import for_html
from copulareg.reporting.labels import Names, shorten
from copulareg.reporting.margeff import MarginalEffects
from copulareg.reporting.plots import dependence, diagnostics, model, vine
from copulareg.reporting.plots.canvas import DETACHED
from copulareg.reporting.table import Table

_CURVES = 6
_PAIRED_VARIABLES = 10
_EFFECT_VARIABLES = 50
_TABLE_ROWS = 200

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1a1a1a; background: #fff;
  max-width: 68em; margin: 2em auto; padding: 0 1.2em; overflow-wrap: break-word; }
h1 { font-size: 1.6em; overflow-wrap: anywhere; }
h2 { border-bottom: 1px solid #ccc; margin-top: 1.8em; }
.table { overflow-x: auto; }
table { border-collapse: collapse; margin: 0.9em 0; font-size: 0.88em; width: 100%;
  font-variant-numeric: tabular-nums; border-top: 2px solid #444; border-bottom: 2px solid #444; }
details table { font-size: 0.76em; }
caption { font-weight: 600; text-align: left; padding-bottom: 0.3em; }
th { border-bottom: 1px solid #444; }
th, td { padding: 0.2em 0.6em; vertical-align: top; }
tbody tr:nth-child(even) { background: #f4f5f6; }
.plots { display: grid; gap: 1.2em; align-items: start; margin: 1em 0;
  grid-template-columns: repeat(auto-fill, minmax(min(100%, 28em), 1fr)); }
img { max-width: 100%; break-inside: avoid; }
summary { cursor: pointer; font-weight: 600; margin: 0.4em 0; }
.notes { color: #555; font-size: 0.88em; }
"""


def write_report(
    state: BoostState,
    path: str | PathLike[str],
    title: str | None,
    refits: Callable[[], Refits] | None,
) -> Path:
    """Write the page, and return its path."""
    target = Path(path).expanduser()
    if not target.parent.is_dir():  # say so before the refits, not after
        raise FileNotFoundError(f"There is no folder {str(target.parent)!r} for the report.")
    target.write_text(_page(state, title, refits), encoding="utf-8")
    return target


def _page(state: BoostState, title: str | None, refits: Callable[[], Refits] | None) -> str:
    """Return the page. A model without its rows gets the parts that need none."""
    design = state.design
    title = f"Copula boosting of {design.response_name}" if title is None else title
    body = [f"<h1>{for_html(title)}</h1>"]
    if design.formula is not None:
        body.append(f"<p><code>{for_html(shorten(design.formula, 600))}</code></p>")
    body += ["<h2>Summary</h2>", _scrolling(summarise(state).as_html())]
    body += ["<h2>Fit</h2>", _table(measures_of(state).table()), _fit_plots(state)]
    if state.n_components:
        importance = steps.importance(state)
        body += ["<h2>Terms</h2>", _image("Gains by term", model.gains, state, 12)]
        body.append(_table(importance, "Importance: shares of the gain", _EFFECT_VARIABLES))
        if state.has_data:
            try:
                body += _effects(state, _ranked_variables(state, importance), refits)
            except UndefinedEffectError as error:
                body += ["<h2>Effects</h2>", _note(str(error))]
        body += ["<h2>The component with the largest gain</h2>", _component_plots(state)]
        body += ["<h2>Full tables</h2>", *_full_tables(state)]
    if not state.has_data:
        body.append(
            _note("Effects and diagnostics need the training rows, which this model lacks.")
        )
    head = [
        '<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{for_html(title)}</title>",
        f"<style>{_STYLE}</style>",
    ]
    lines = ["<!DOCTYPE html>", '<html lang="en">', "<head>", *head, "</head>", "<body>", *body]
    return "\n".join([*lines, "</body>", "</html>", ""])


def _fit_plots(state: BoostState) -> str:
    images = []
    if state.has_data:
        images.append(_image("Calibration", diagnostics.calibration, state, None, None, None, 10))
        images.append(_image("Residual Q-Q plot", diagnostics.qq, state))
    if state.fit.curve is not None:
        images.append(_image("Stopping curve", model.stopping, state))
    return _plots(*images)


def _component_plots(state: BoostState) -> str:
    return _plots(
        _image("The component's D-vine", vine.vine, state, None),
        _image("Contours of its strongest pair-copula", vine.pair_copula, state, None, None),
    )


def _ranked_variables(state: BoostState, importance: pd.Series) -> list[str]:
    """Return the user's variables, those of the most important terms first."""
    columns = state.design.columns
    totals = {
        name: importance[list(dict.fromkeys(columns[j].term for j in numbers))].sum()
        for name, numbers in variable_columns(state.design).items()
    }
    return sorted(totals, key=lambda name: -totals[name])


def _effects(state: BoostState, names: list[str], refits: Callable[[], Refits] | None) -> list[str]:
    shown = names[:_EFFECT_VARIABLES]
    margeff = MarginalEffects(AverageEffects(state, refits, "overall", "dydx", None, shown, None))
    note = "These are the fitted model's own effects, which shrinkage pulls towards zero."
    if refits is not None:
        note = (
            f"Average effects are corrected for shrinkage. The 95% intervals come from "
            f"{len(refits())} bootstrap refits; each holds for its own effect, not for all at once."
        )
    if len(shown) < len(names):
        note += f" The {len(shown)} most important of {len(names)} variables are shown."
    curves = [
        _image(
            f"Partial dependence on {name}",
            dependence.curve,
            state,
            partial_dependence(state, name, "mean", None, refits),
            0.05,
        )
        for name in names[:_CURVES]
    ]
    tables = [_scrolling(table.as_html()) for table in margeff.summary().tables[1:]]
    parts = ["<h2>Average marginal effects</h2>", *tables, _note(note)]
    parts += ["<h2>Partial dependence</h2>", _plots(*curves)]
    pairs = interaction_strength(state, names[:_PAIRED_VARIABLES])
    if len(pairs):
        maps = [
            _image(
                f"Partial dependence on {pair[0]} and {pair[1]}",
                dependence.heat_map,
                state,
                partial_dependence(state, pair, "mean", None),
            )
            for pair in pairs.index[:2]
        ]
        caption = "Strongest pairs among the leading variables, on the link scale"
        parts += ["<h2>Interactions</h2>", _table(pairs.head(8), caption), _plots(*maps)]
    return parts


def _full_tables(state: BoostState) -> list[str]:
    tables = {
        "Terms": steps.term_table(state).drop(columns="covariates"),
        "Components": steps.component_table(state).drop(columns="term"),
        "Pair-copulas": _pair_copulas(state),
    }
    return [
        f"<details><summary>{name}</summary>{_table(frame)}</details>"
        for name, frame in tables.items()
    ]


def _pair_copulas(state: BoostState) -> pd.DataFrame:
    """Return `pair_copula_table` with columns merged, so that it fits the page."""
    table = steps.pair_copula_table(state)
    merged = {
        "edge": list(map(Names.edge, table["pair"], table["given"])),
        "family": [copula_name(edge) for edge in table.itertuples()],
    }
    kept = ["component", "edge", "family", "parameters", "tau", "loglik", "aic", "aic_kind"]
    return table.assign(**merged)[kept]


def _table(frame: pd.DataFrame | pd.Series, title: str = "", most: int = _TABLE_ROWS) -> str:
    rest = _note(f"The first {most} of {len(frame):,} rows.") if len(frame) > most else ""
    return _scrolling(Table(frame.head(most), title).as_html()) + rest


def _scrolling(markup: str) -> str:
    return f'<div class="table">{markup}</div>'


def _note(text: str) -> str:
    return f'<p class="notes">{for_html(text)}</p>'


def _plots(*images: str) -> str:
    return f'<div class="plots">{"".join(images)}</div>'


def _image(description: str, draw: Callable[..., Any], *arguments: Any) -> str:
    figure = draw(*arguments, DETACHED)
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", metadata={"Date": None}, dpi=150)
    data = base64.b64encode(buffer.getvalue()).decode("ascii")
    return f'<img alt="{for_html(description)}" src="data:image/svg+xml;base64,{data}">'
