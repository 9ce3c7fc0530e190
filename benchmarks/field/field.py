#!/usr/bin/env python3
"""Held-out deviance of copulareg's default fit beside its peers, on tables as they come.

    python field.py                        # copulareg against the stored peer scores
    python field.py --only adult be_mtpl   # a few tables, or families
    python field.py --peers catboost       # measure a peer again and store its scores

Unlike the arena's, these tables keep their gaps, their large factors and up to 20,000 rows, and
some have a multinomial, ordinal or survival response. They are not in this repository: tables.json
names their sources. Up to 5,000 rows a table is scored in three folds, and above that on one third.
Where there is an exposure, the response is a rate weighted by it.
"""

import argparse
import json
import time
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import xlogy

PEERS = ["glm", "xgboost", "lightgbm", "catboost", "ebm"]
CLASSES = ("multinomial", "ordinal")


class Rows(NamedTuple):
    x: pd.DataFrame
    y: np.ndarray  # a number, a class from 0, or a time
    w: np.ndarray
    event: np.ndarray

    def take(self, at):
        return Rows(self.x.iloc[at], self.y[at], self.w[at], self.event[at])


def load(path, spec):
    table = pd.read_csv(path)
    y = table.pop(spec["response"])
    w, event = (
        table.pop(spec[k]).to_numpy(float) if k in spec else np.ones(len(y))
        for k in ("exposure", "event")
    )
    y = pd.factorize(y, sort=True)[0] if spec["family"] in CLASSES else y.to_numpy(float) / w
    x = {
        f"v_{name}": column.astype(float if pd.api.types.is_numeric_dtype(column) else "category")
        for name, column in table.items()
    }
    return Rows(pd.DataFrame(x), y, w / w.mean(), event)


def folds(n):
    fold = np.random.default_rng(1).permutation(n) % 3
    return [(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in range(3)]


def deviance(family, rows, mu):
    """Return the sum over rows. `mu` is a mean, class chances, or a log hazard ratio."""
    y = rows.y
    if family == "survival":  # Breslow's partial likelihood
        order = np.argsort(y)
        at_risk = np.logaddexp.accumulate(mu[order][::-1])[::-1][np.searchsorted(y[order], y)]
        return 2 * rows.event @ (at_risk - mu)
    if family == "gaussian":
        return rows.w @ (y - mu) ** 2
    mu = np.maximum(mu, 1e-12)
    if family in CLASSES:
        unit = -np.log(mu[np.arange(len(y)), y])
    elif family == "binomial":
        unit = -xlogy(y, mu) - xlogy(1 - y, np.maximum(1 - mu, 1e-12))
    elif family == "poisson":
        unit = xlogy(y, y / mu) - y + mu
    elif family == "tweedie":  # power 1.5
        unit = 2 * (np.sqrt(y) - np.sqrt(mu)) ** 2 / np.sqrt(mu)
    else:
        unit = (y - mu) / mu - np.log(y / mu)
    return 2 * rows.w @ unit


def copulareg(family, rows, new, **settings):
    from copulareg import CopulaBoost

    data, left, model, asked = rows.x.assign(y=rows.y), "y", {}, {}
    if family == "survival":
        data, left, family, asked = (
            data.assign(event=rows.event),
            "Surv(y, event)",
            "cox",
            {"which": "linear"},
        )
    elif np.ptp(rows.w) > 0:
        model = {"var_weights": rows.w}
    formula = f"{left} ~ {' + '.join(rows.x.columns)}"
    res = CopulaBoost.from_formula(formula, data, family, missing="keep", **model).fit(**settings)
    return np.asarray(res.predict(new, unseen="missing", **asked))


def numeric(x, new):
    """Indicators for levels and gaps, medians in the gaps, and unit variances."""
    both = pd.get_dummies(pd.concat([x, new]), dtype=float)
    both = pd.concat([both, both.loc[:, both.isna().any()].isna().add_suffix("_gap") * 1.0], axis=1)
    both = both.fillna(both[: len(x)].median()).to_numpy()
    known = both[: len(x)]
    spread = np.where(np.isin(known, (0, 1)).all(axis=0), 0.5, known.std(axis=0) + 1e-12)
    both = (both.clip(known.min(axis=0), known.max(axis=0)) - known.mean(axis=0)) / spread
    return both[: len(x)], both[len(x) :]


def mean_of(model, new):
    if not hasattr(model, "predict_proba"):
        return model.predict(new)
    chances = model.predict_proba(new)
    return chances[:, 1] if chances.shape[1] == 2 else chances


def glm(family, rows, new):
    """Ridge GLM, multinomial or Cox model, with the penalty by 3-fold cross-validation."""
    from sklearn import linear_model as lm

    def fit(alpha, x, part):
        if family == "survival":
            from sksurv.linear_model import CoxPHSurvivalAnalysis
            from sksurv.util import Surv

            return CoxPHSurvivalAnalysis(alpha).fit(x, Surv.from_arrays(part.event > 0, part.y))
        if family == "binomial" or family in CLASSES:
            return lm.LogisticRegression(C=1 / alpha, max_iter=300).fit(x, part.y)
        if family == "gaussian":
            return lm.Ridge(alpha).fit(x, part.y)
        power = {"poisson": 1, "tweedie": 1.5, "gamma": 2}[family]
        alpha *= rows.y.mean() ** (2 - power) / len(x)
        return lm.TweedieRegressor(power=power, alpha=alpha, link="log", max_iter=300).fit(
            x, part.y, part.w
        )

    x, new = numeric(rows.x, new)
    alpha = min(
        np.logspace(-1, 3.5, 7),
        key=lambda alpha: sum(
            deviance(family, rows.take(b), mean_of(fit(alpha, x[a], rows.take(a)), x[b]))
            for a, b in folds(len(x))
        ),
    )
    return mean_of(fit(alpha, x, rows), new)


def xgboost(family, rows, new):
    """Depth 4, rate 0.05, rounds by 5-fold cross-validation."""
    import xgboost as xgb

    objective = {
        "binomial": "binary:logistic",
        "gaussian": "reg:squarederror",
        "gamma": "reg:gamma",
        "poisson": "count:poisson",
        "tweedie": "reg:tweedie",
        "survival": "survival:cox",
    }
    params = {
        "objective": objective.get(family, "multi:softprob"),
        "eta": 0.05,
        "max_depth": 4,
        "subsample": 0.8,
        "nthread": 1,
    }
    if family in CLASSES:
        params["num_class"] = int(rows.y.max()) + 1
    y = np.where(rows.event > 0, 1, -1) * (rows.y + 1e-6) if family == "survival" else rows.y
    train = xgb.DMatrix(rows.x, y, weight=rows.w, enable_categorical=True)
    rounds = len(xgb.cv(params, train, 2000, nfold=5, early_stopping_rounds=30))
    new = xgb.DMatrix(new, enable_categorical=True)
    return xgb.train(params, train, rounds).predict(new, output_margin=family == "survival")


def lightgbm(family, rows, new):
    """15 leaves, rate 0.05, rounds by 5-fold cross-validation."""
    import lightgbm as lgb

    objective = {"binomial": "binary", "gaussian": "l2"}.get(family, family)
    params = {
        "objective": objective,
        "learning_rate": 0.05,
        "num_leaves": 15,
        "num_threads": 1,
        "verbose": -1,
    }
    if family in CLASSES:
        params |= {"objective": "multiclass", "num_class": int(rows.y.max()) + 1}
    curve = lgb.cv(
        params,
        lgb.Dataset(rows.x, rows.y, weight=rows.w),
        2000,
        stratified=False,
        callbacks=[lgb.early_stopping(30, verbose=False)],
    )
    rounds = len(next(iter(curve.values())))
    return lgb.train(params, lgb.Dataset(rows.x, rows.y, weight=rows.w), rounds).predict(new)


def catboost(family, rows, new):
    """Its own handling of factors, rate 0.05, rounds (1,500 at most) by 3-fold cross-validation."""
    import catboost as cb

    loss = {
        "binomial": "Logloss",
        "gaussian": "RMSE",
        "poisson": "Poisson",
        "gamma": "Tweedie:variance_power=1.99",
        "tweedie": "Tweedie:variance_power=1.5",
    }
    factors = list(rows.x.select_dtypes("category"))
    x, new = (t.assign(**{f: t[f].cat.codes for f in factors}) for t in (rows.x, new))
    is_log = family in ("poisson", "gamma", "tweedie")
    unit = np.average(rows.y, weights=rows.w) if is_log else 1
    kind = cb.CatBoostRegressor if is_log or family == "gaussian" else cb.CatBoostClassifier
    params = {
        "loss_function": loss.get(family, "MultiClass"),
        "learning_rate": 0.05,
        "thread_count": 1,
        "one_hot_max_size": 10,
        "verbose": 0,
        "allow_writing_files": False,
    }
    pool = cb.Pool(x, rows.y / unit, factors, weight=rows.w)
    rounds = [
        kind(iterations=1500, **params)
        .fit(pool.slice(a), eval_set=pool.slice(b), early_stopping_rounds=50)
        .get_best_iteration()
        + 1
        for a, b in folds(len(x))
    ]
    model = kind(iterations=int(np.mean(rounds) * 1.1) + 1, **params).fit(pool)
    if is_log:
        return unit * np.exp(model.predict(new, prediction_type="RawFormulaVal"))
    return mean_of(model, new)


def ebm(family, rows, new):
    """Explainable boosting machine, 4 outer bags and 15 interactions (defaults are far slower)."""
    from interpret import glassbox

    params = {"outer_bags": 4, "interactions": 0 if family in CLASSES else 15, "n_jobs": 1}
    if family == "binomial" or family in CLASSES:
        return mean_of(glassbox.ExplainableBoostingClassifier(**params).fit(rows.x, rows.y), new)
    objective = "rmse" if family == "gaussian" else f"{family}_deviance"
    unit = 1 if family == "gaussian" else np.average(rows.y, weights=rows.w)  # large counts diverge
    model = glassbox.ExplainableBoostingRegressor(objective=objective, **params)
    return unit * model.fit(rows.x, rows.y / unit, sample_weight=rows.w).predict(new)


def score(fit_predict, path, spec):
    rows = load(path, spec)
    splits = folds(len(rows.y))[: 3 if len(rows.y) <= 5000 else 1]
    total, start = 0.0, time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        for train, test in splits:
            mu = fit_predict(spec["family"], rows.take(train), rows.x.iloc[test])
            total += deviance(spec["family"], rows.take(test), np.asarray(mu, float))
    return {
        "deviance": float(total / sum(len(test) for _, test in splits)),
        "seconds": round((time.perf_counter() - start) / len(splits), 2),
    }


def report(scores):
    """Print and return each model's deviance over the best peer's, table by table."""
    table = pd.DataFrame(
        {t: {m: s["deviance"] for m, s in row.items()} for t, row in scores.items()}
    ).T
    ratio = table.div(table[[p for p in PEERS if p in table]].min(axis=1), axis=0)
    print(ratio.round(3).to_string())
    print(
        "geometric mean: "
        + ", ".join(f"{m} {v:.3f}" for m, v in np.exp(np.log(ratio).mean()).items())
    )
    return ratio


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--suite", type=Path, default=Path(__file__).parent)
    parser.add_argument("--only", nargs="+")
    parser.add_argument("--peers", nargs="+", choices=PEERS)
    args = parser.parse_args()
    specs = json.loads((args.suite / "tables.json").read_text())
    stored = args.suite / "peers.json"
    scores = json.loads(stored.read_text()) if stored.exists() else {}
    names = [
        n for n, spec in specs.items() if not args.only or {n, spec["family"]} & set(args.only)
    ]
    for name in names:
        spec, row = specs[name], scores.setdefault(name, {})
        for model in args.peers or ["copulareg"]:
            if spec["family"] == "survival" and model in ("lightgbm", "catboost", "ebm"):
                continue
            row[model] = score(globals()[model], args.suite / "tables" / spec["file"], spec)
            print(name, model, row[model], flush=True)
            if args.peers:
                stored.write_text(json.dumps(scores, indent=1) + "\n")
    report({name: scores[name] for name in names})


if __name__ == "__main__":
    main()
