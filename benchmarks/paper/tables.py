"""Markdown tables of the cached results."""

import re
from collections import Counter

import numpy as np

from benchmarks.paper.published import PUBLISHED

DECIMALS = {"loglik": 1, "auc": 3, "accuracy": 3, "components": 0, "seconds": 2}
MEASURES = {
    "speed": ("seconds",),
    "real": ("loglik", "auc", "accuracy"),
    "grid": ("loglik", "auc", "components"),
}
RIVALS = ("paper", "xgboost", "ridge")


def markdown(header, rows):
    lines = [header, [":--", *["--:"] * (len(header) - 1)], *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def standard_error(values):
    return np.std(values, ddof=1) / np.sqrt(len(values)) if len(values) > 1 else np.nan


def mean_and_error(values, decimals, sign=""):
    if not len(values):
        return ""
    return f"{np.mean(values):{sign}.{decimals}f} ± {standard_error(values):.{decimals}f}"


def paired(first, second, measure="loglik"):
    """Return the differences in the repeats that both have."""
    return [first[k][measure] - second[k][measure] for k in first if k in second]


def figures(name, results, measure):
    """Mean ± standard error, with the paper's figure in brackets where it has one."""
    columns = list(next(iter(results.values())))
    decimals, published = DECIMALS[measure], PUBLISHED.get((name, measure), {})

    def cell(label, column):
        ours = mean_and_error([r[measure] for r in results[label][column].values()], decimals)
        theirs = published.get(label, {}).get(column)
        return ours if theirs is None else f"{ours} [{theirs:.{decimals}f}]"

    return markdown(["", *columns], [[r, *(cell(r, c) for c in columns)] for r in results])


def contrasts(results, measure):
    """Each column less the first, on the same data: steadier than the figures themselves."""
    first, *others = next(iter(results.values()))
    rows = [
        [
            label,
            *(
                mean_and_error(paired(row[c], row[first], measure), DECIMALS[measure], "+")
                for c in others
            ),
        ]
        for label, row in results.items()
    ]
    return markdown(["", *(f"{column} − {first}" for column in others)], rows)


def differences(results):
    """The default method's test log-likelihood less each rival's, on the same data."""
    rows = []
    for label, row in results.items():
        gaps = [paired(row["newton"], row[rival]) for rival in RIVALS]
        if all(gaps):
            rows.append([label, *(mean_and_error(gap, 1, "+") for gap in gaps)])
    return markdown(["", *(f"newton − {rival}" for rival in RIVALS)], rows)


def top_terms(wisconsin):
    """The first split's leading terms, and how often a covariate is in a split's leading term."""
    rows = []
    for method in ("paper", "newton"):
        if 0 not in (splits := wisconsin[method]):
            continue
        leading = Counter(name for split in splits.values() for name in split["terms"][0][0])
        for rank, (names, share) in enumerate(splits[0]["terms"], start=1):
            counted = ", ".join(f"{name} ({leading[name]})" for name in names)
            rows.append([f"{method} {rank}", counted, f"{share:.3f}"])
    return markdown(["", "covariates", "share of the gain"], rows)


def make(studies, cache):
    """Return every table of the given studies by name."""
    tables, compared = {}, {}
    for name, study in studies.items():
        results = {
            label: {column: job.results(cache, study.repeats) for column, job in row.items()}
            for label, row in study.rows.items()
        }
        done = [len(cell) for row in results.values() for cell in row.values()]
        unfinished = min(done) < study.repeats
        note = f"\n\nUnfinished: {min(done)} to {max(done)} repeats." if unfinished else ""
        for measure in MEASURES.get(name, ("loglik", "auc")):
            tables[f"{name} {measure}"] = figures(name, results, measure) + note
        if name == "margins":
            for measure in ("loglik", "auc"):
                tables[f"{name} {measure} contrasts"] = contrasts(results, measure) + note
        if name in ("settings", "discrete", "real"):
            compared |= results
        if name == "real":
            tables["wisconsin terms"] = top_terms(results["wisconsin"])
    if compared:
        tables["differences"] = differences(compared)
    return tables


def write_into(page, tables):
    """Replace what stands between ``<!-- table: NAME -->`` and ``<!-- end -->``."""

    def fresh(found):
        name = found["name"]
        return (
            f"<!-- table: {name} -->\n\n{tables[name]}\n\n<!-- end -->"
            if name in tables
            else found[0]
        )

    marked = re.compile(r"<!-- table: (?P<name>.*?) -->.*?<!-- end -->", re.DOTALL)
    page.write_text(marked.sub(fresh, page.read_text("utf-8")), "utf-8")
