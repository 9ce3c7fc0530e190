"""The one-screen summary of a boosting fit."""

import numpy as np

from copulareg.fitted import steps
from copulareg.fitted.components import PairCopula
from copulareg.fitted.measures import criteria, measures_of
from copulareg.fitted.state import BoostState
from copulareg.fitted.steps import components_of, trace_of
from copulareg.reporting.labels import Names, listing, number, shorten
from copulareg.reporting.summary import Facts, Summary, facts_table
from copulareg.reporting.table import Table

_ROWS = 6
_COMPONENTS_SEARCHED = 200
_LONGEST_EDGE = 32


def summarise(state: BoostState) -> Summary:
    """Return the header, margins, leading terms, leading pair-copulas and notes."""
    tables = [facts_table("Copula Boosting Results", _model(state), _fit(state))]
    edges = _leading_edges(state)[:_ROWS]
    if state.design.columns:
        tables.append(_margins(state))
    if state.n_components:
        tables += [_terms(state), _pair_copulas(state, edges)]
    return Summary(tables, _notes(state, edges))


def _model(state: BoostState) -> Facts:
    controls, curve = state.fit.controls, state.fit.curve
    stopping = "none (size given)"
    if controls.n_components is None and curve is not None:
        stopping = curve.label.replace("cross-validated", "CV")
    rate = "adaptive" if controls.learning_rate is None else f"{controls.learning_rate:g}"
    return [
        ("Dep. Variable", state.design.response_name),
        ("Model Family", state.loss.label),
        ("Link Function", state.loss.link_name),
        ("Method", controls.method),
        ("No. Components", str(state.n_components)),
        ("Max. Covariates", str(controls.n_covariates)),
        ("Learning Rate", rate),
        ("Stopping", stopping),
        ("No. Observations", str(measures_of(state).nobs)),
        ("Df Model (eff.)", f"{state.fit.df[-1] - 1:.1f}"),
    ]


def _fit(state: BoostState) -> Facts:
    known, information = measures_of(state), criteria(state)
    training, held_out = known.training, known.held_out
    facts = [("Log-Likelihood", number(training["llf"], 5))]
    if held_out:
        facts.append(("CV Log-Likelihood", number(held_out["llf"], 5)))
    facts += [
        ("LL-Null", number(known.llnull, 5)),
        ("Deviance", number(training["deviance"], 5)),
        ("Pseudo R-squ. (CS)", f"{known.pseudo_rsquared('cs', training):.4f}"),
        ("AIC", number(information["aic"], 5)),
        ("BIC", number(information["bic"], 5)),
    ]
    if state.loss.has_dispersion:
        facts.append(("Scale", number(known.scale, 5)))
    for key, label in (("auc", "AUC"), ("brier", "Brier Score"), ("rmse", "RMSE")):
        if key in training:
            facts.append((label, number(training[key])))
            if held_out and key != "brier":
                facts.append((f"CV {label}", number(held_out[key])))
    return facts


def _margins(state: BoostState) -> Table:
    controls = state.fit.controls
    continuous = controls.margins
    if continuous == "auto":
        continuous = "gaussian" if controls.method == "paper" else "gaussian or empirical"
    rows = []
    for kind, margin in (
        ("continuous", continuous),
        ("ordinal", "discrete"),
        ("binary", "bernoulli"),
    ):
        if columns := [column for column in state.design.columns if column.margin == kind]:
            terms = list(dict.fromkeys(column.term for column in columns))
            rows.append([kind, margin, len(columns), listing(terms, 34)])
    return Table._of(["variables", "margin", "columns", "terms"], rows, "llrl")


def _terms(state: BoostState) -> Table:
    table = steps.term_table(state)
    rows = [
        [Names.joined(row.covariates, " * "), row.components, row.gain, f"{row.share:.1%}"]
        for row in table.head(_ROWS).itertuples()
    ]
    heading = f"top terms ({len(rows)} of {len(table)})"
    return Table._of([heading, "components", "gain", "share"], rows, "lrrr")


def _leading_edges(state: BoostState) -> list[PairCopula]:
    """Return the response edge of lowest AIC for each covariate, and each way that it varies."""
    gains = np.diff(trace_of(state).llf)
    best: dict[tuple[str, ...], PairCopula] = {}
    components, response = components_of(state), state.design.response_name
    searched = np.argsort(-gains, kind="stable")[:_COMPONENTS_SEARCHED]
    edges = [edge for m in searched for edge in components[m].edges if response in edge.pair]
    for edge in sorted(edges, key=lambda edge: edge.aic):
        best.setdefault((*edge.pair, *(edge.given if "varying" in edge.form else ())), edge)
    return list(best.values())


def copula_name(edge: PairCopula) -> str:
    """Return the family with its rotation and form, such as ``clayton 180 folded``."""
    rotation = [str(edge.rotation)] if edge.rotation else []
    return " ".join([edge.family, *rotation, *([] if edge.form == "plain" else [edge.form])])


def _pair_copulas(state: BoostState, edges: list[PairCopula]) -> Table:
    response = state.design.response_name
    rows = []
    for edge in edges:
        # The response is in every row, so a long name would only take the covariates' room.
        pair = [name if name != response or len(name) <= 8 else "(y)" for name in edge.pair]
        label = Names.edge(pair, edge.given)
        if len(label) > _LONGEST_EDGE and sum(map(len, edge.given)) > 6:
            label = Names.edge(pair, [f"{len(edge.given)} more"])
        parameter = next((f"{value:z.3f}" for value in edge.parameters.values()), "")
        figures = [parameter, f"{edge.tau:z.3f}", f"{edge.aic:.1f}"]
        initials = "".join(word[0].upper() for word in edge.form.split())
        family = copula_name(edge).replace(edge.form, initials)
        rows.append([label, edge.component, family, *figures])
    return Table._of(
        ["leading pair-copulas", "no.", "family", "param", "tau", "AIC"], rows, "lrlrrr"
    )


def _notes(state: BoostState, edges: list[PairCopula]) -> list[str]:
    design, sentences = state.design, []
    if design.positive_level is not None:
        event = f"{shorten(design.response_name, 24)} = {shorten(str(design.positive_level), 24)}"
        sentences.append(f"The mean is P({event}).")
    if state.family_was_chosen:
        sentences.append(f"No family was given: {state.loss.name} was chosen.")
    if design.roles:
        sentences.append(f"Fitted with {', '.join(design.roles)}.")
    if measures_of(state).n_dropped:
        sentences.append(f"Rows dropped for missing values: {measures_of(state).n_dropped}.")
    if state.fit.capped:
        sentences.append("The fit was still improving at max_components.")
    if not state.n_components:
        sentences.append("The model has no components: it is the intercept alone.")
    elif state.fit.controls.method == "paper":
        sentences.append("An edge's AIC is its copula's own.")
    else:
        sentences.append("An edge's AIC is conditional: 2k less twice the response's gain from it.")
    if forms := sorted({word for edge in edges for word in edge.form.split()} - {"plain"}):
        sentences.append(", ".join(f"{form[0].upper()}: {form}" for form in forms) + ".")
    return [
        " ".join(sentences),
        "Full tables: term_table(), component_table(), pair_copula_table().",
    ]
