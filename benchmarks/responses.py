"""Classes, grades, survival times and estimated families, against planted truths and peers.

python benchmarks/responses.py [study ...] [--tables 100]

The studies are inference, survival, family and concordance.
"""

import argparse
import warnings
from itertools import product

import numpy as np
import pandas as pd
from confounding import EFFECT, covariates
from joblib import Parallel, delayed
from scipy.special import expit, softmax
from suites import FIELD_TABLES, field, tasks

from copulareg import CopulaBoost

RIGHT = "treated + a + b + c + idle"
TIMES = np.array([2, 5, 10, 15])


def predictor(rows):
    return EFFECT * rows.treated.to_numpy() + 0.7 * rows.confounding.to_numpy()


def chances(family, rows):
    if family == "ordinal":
        below = expit(np.array([-1, 0.3, 1.5]) - predictor(rows)[:, None])
        return np.diff(below, axis=1, prepend=0, append=1)
    return softmax(np.column_stack([0 * rows.a, predictor(rows), 0.6 * rows.c]), axis=1)


def simulated(family, n, rng):
    """Return the left of the formula, and rows in which treatment is confounded by curves."""
    rows = covariates(n, rng, clustered=False)
    if family != "cox":
        return "y", rows.assign(y=(rng.random((n, 1)) > chances(family, rows).cumsum(1)).sum(1))
    failure = 10 * (rng.exponential(size=n) / np.exp(predictor(rows))) ** (1 / 1.5)
    leaving = rng.uniform(2, 25, n)
    rows = rows.assign(time=np.minimum(failure, leaving), event=failure <= leaving)
    return "Surv(time, event)", rows


def inference(rng, family, n):
    left, rows = simulated(family, n, rng)
    formula = f"{left} ~ {RIGHT}"
    partly = CopulaBoost.from_formula(formula, rows, family, linear=["treated"]).fit()
    res = CopulaBoost.from_formula(formula, rows, family).fit()
    contrast, effects, true = res.contrast("treated", (0, 1)), res.effect_table(), EFFECT
    if family != "cox":
        many = covariates(100_000, np.random.default_rng(0), clustered=False)
        true = np.diff([chances(family, many.assign(treated=k)).mean(0) for k in (0, 1)], axis=0)[0]
    low, high = partly.conf_int().iloc[0]
    return {
        "mean coefficient": (low + high) / 2,
        "coefficient covered": low < EFFECT < high,
        "contrast covered": np.mean((contrast.lower < true) & (true < contrast.upper)),
        "idle supported": effects.supported["idle"],
        "false pair": effects.supported[effects.order == 2].drop("a:c", errors="ignore").any(),
    }


def survival(rng, n):
    left, rows = simulated("cox", n, rng)
    res, new = (
        CopulaBoost.from_formula(f"{left} ~ {RIGHT}", rows).fit(),
        covariates(5000, rng, False),
    )
    found = res.survival(new, TIMES).to_numpy()
    errors = found - np.exp(-np.outer(np.exp(predictor(new)), (TIMES / 10) ** 1.5))
    by_fifth = errors[np.argsort(found[:, 0])].reshape(5, -1, len(TIMES)).mean(axis=1)
    return {
        "mean error": errors.mean(),
        "error in a fifth": np.abs(by_fifth).mean(),
        "worst fifth and time": np.abs(by_fifth).max(),
        "test rejects at 5%": res.check_proportional_hazards().pvalue["(all)"] < 0.05,
        "summary objects": "not proportional" in " ".join(res.summary().as_text().split()),
    }


def family(rng, name, value):
    rows = covariates(2000, rng, clustered=False)
    mean = np.exp(0.5 + predictor(rows))
    if name == "negativebinomial":
        rows["y"] = rng.poisson(mean * rng.gamma(1 / value, value, len(mean)))
    else:
        number = rng.poisson(mean ** (2 - value) / 2 / (2 - value))
        scale = 2 * (value - 1) * mean ** (value - 1)
        rows["y"] = rng.gamma(number * (2 - value) / (value - 1), scale)
    fitted = CopulaBoost.from_formula(f"y ~ {RIGHT}", rows, name, estimate_family=True).fit().family
    found = fitted.var_power if name == "tweedie" else fitted.alpha
    return {"mean estimate": found, "mean absolute error": abs(found - value)}


def concordance():
    """Harrell's C in the field's held-out rows, all measured by scikit-survival."""
    from sksurv.ensemble import GradientBoostingSurvivalAnalysis
    from sksurv.metrics import concordance_index_censored
    from sksurv.util import Surv

    def boosting(_, rows, new):
        x, new = field.numeric(rows.x, new)
        y = Surv.from_arrays(rows.event > 0, rows.y)
        return GradientBoostingSurvivalAnalysis(random_state=0).fit(x, y).predict(new)

    models = {"copulareg": field.copulareg, "ridge Cox": field.glm, "boosting": boosting}
    for task in tasks("survival"):
        rows, found = field.load(FIELD_TABLES / task.spec["file"], task.spec), {}
        splits = field.folds(len(rows.y))[: 3 if len(rows.y) <= 5000 else 1]
        for (name, model), (train, test) in product(models.items(), splits):
            risk = model("survival", rows.take(train), rows.x.iloc[test])
            score = concordance_index_censored(rows.event[test] > 0, rows.y[test], risk)[0]
            found[name] = found.get(name, 0) + score / len(splits)
        yield {"table": task.name} | {name: f"{score:.3f}" for name, score in found.items()}


STUDIES = {
    "inference": [
        (inference, {"family": name, "n": n})
        for name, n in product(["multinomial", "ordinal", "cox"], [500, 2000])
    ],
    "survival": [(survival, {"n": n}) for n in (500, 2000, 8000)],
    "family": [
        *((family, {"name": "negativebinomial", "value": alpha}) for alpha in (0.1, 0.5, 2.0)),
        *((family, {"name": "tweedie", "value": power}) for power in (1.2, 1.5, 1.8)),
    ],
}


def one(study, setting, seed):
    warnings.simplefilter("ignore")
    return study(np.random.default_rng([15, seed]), **setting)


def means(name, n_tables, n_jobs):
    for study, setting in STUDIES[name]:
        found = Parallel(n_jobs)(delayed(one)(study, setting, seed) for seed in range(n_tables))
        yield setting | pd.DataFrame(found).astype(float).mean().map("{:.3f}".format).to_dict()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("studies", nargs="*", default=[*STUDIES, "concordance"])
    parser.add_argument("--tables", type=int, default=100, help="for each setting")
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in args.studies:
        print(f"\n{name}\n")
        rows = concordance() if name == "concordance" else means(name, args.tables, args.jobs)
        for number, row in enumerate(rows):
            for cells in [row, ["---"] * len(row), row.values()][2 * bool(number) :]:
                print("| " + " | ".join(map(str, cells)) + " |", flush=True)


if __name__ == "__main__":
    main()
