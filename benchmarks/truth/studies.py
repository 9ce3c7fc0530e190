"""One simulated table of each study, and what the package says of it."""

import time

import numpy as np
import pandas as pd
import tables

from copulareg import CopulaBoost


def fit(x, y, family="gaussian", **options):
    return CopulaBoost(y, x, family).fit(progress=False, **options)


def additive(rng, family, n, correlation, method="newton"):
    x = tables.covariates(rng, n, correlation)
    y = tables.response(rng, family, tables.additive(x))
    res = fit(x, y, family, method=method)
    effects, copulas = res.effect_table(), res.partial_copula_table()
    interactions = effects[effects.order > 1]
    return {
        "false interaction": interactions.supported.any(),
        "idle supported": effects.supported[tables.IDLE].any(),
        "interactions' share": interactions.share.sum(),
        "real effects supported": effects.supported[tables.ACTIVE].mean(),
        "idle with a copula": (copulas.family[tables.IDLE] != "indep").mean(),
    }


def planted(rng, pair, correlation):
    x = tables.covariates(rng, 2000, correlation)
    y = tables.response(rng, "gaussian", tables.planted(x, pair, 0.03))
    effects = fit(x, y).effect_table()
    pairs = effects[effects.order == 2]
    return {
        "supported": pairs.supported.get(pair, False),
        "another supported": effects[effects.order > 1].supported.drop(pair, errors="ignore").any(),
        "its share": pairs.share.get(pair, 0.0),
        "first by our share": pair in pairs.index[:1],
        "first by EBM": first_pair_of_ebm(x, y) == pair,
    }


def first_pair_of_ebm(x, y):
    """EBM ranks pairs by FAST, on what its main effects leave."""
    from interpret.glassbox import ExplainableBoostingRegressor
    from interpret.utils import measure_interactions

    mains = ExplainableBoostingRegressor(interactions=0, outer_bags=1, n_jobs=1).fit(x, y)
    (first, _), *_ = measure_interactions(x, y, init_score=mains.predict(x))
    return ":".join(x.columns[sorted(first)])


def copula(rng, family, rotation, tau):
    data, truth = tables.from_copula(rng, 2000, family, rotation, tau)
    found = fit(data.drop(columns="y"), data.y).partial_copula_table().loc["x"]
    return {
        "right family": (found.family, found.rotation, found.form) == (family, rotation, "plain"),
        "tau within 0.04": abs(found.tau - truth) < 0.04,
        "mean error of tau": found.tau - truth,
    }


def gaussian(rng, correlation):
    x = pd.DataFrame(tables.normals(rng, 2000, 6, correlation), columns=list("abcdef"))
    slopes = np.array([1.3, 0.8, -0.7, 0.3, 0, 0])
    y = x @ slopes + rng.normal(size=len(x))
    found = fit(x, y).partial_copula_table().tau[x.columns].to_numpy()
    unique = slopes / np.sqrt(np.diag(np.linalg.inv(correlation + (1 - correlation) * np.eye(6))))
    precision = np.linalg.inv(np.cov(np.column_stack([y, x]).T))
    partial = -precision[0, 1:] / np.sqrt(precision[0, 0] * np.diag(precision)[1:])
    sample, population = (2 / np.pi * np.arcsin(r) for r in (partial, unique / np.hypot(1, unique)))
    return {
        "within 0.03 of the sample's": np.mean(np.abs(found - sample) < 0.03),
        "within 0.03 of the population's": np.mean(np.abs(found - population) < 0.03),
        "largest error, sample": np.abs(found - sample)[:4].max(),
    }


def stability(rng, family, n, correlation):
    x = tables.covariates(rng, n, correlation)
    y = tables.response(rng, family, tables.additive(x))
    rates = [None, 0.02, 0.1, 0.3]
    fits = [fit(x, y, family, learning_rate=rate, seed=seed) for seed, rate in enumerate(rates)]
    shares = np.array([res.effect_table().share["a"] for res in fits])
    aics = np.array([res.partial_copula_table().aic["a"] for res in fits])
    return {
        "range of the share": np.ptp(shares),
        "share within 0.03": np.ptp(shares) < 0.03,
        "range of the AIC": np.ptp(aics) / abs(aics.mean()),
        "AIC within 10%": np.ptp(aics) < 0.1 * abs(aics.mean()),
    }


def speed(rng, family, n):
    x = tables.covariates(rng, n, 0.5)
    y = tables.response(rng, family, tables.planted(x, "a:jump", 0.03))
    fit(x[:200], y[:200], family).summary()  # loads the kernels
    started = time.process_time()
    res = fit(x, y, family)
    fitted = time.process_time()
    res.summary().as_text()
    ratio = (time.process_time() - fitted) / (fitted - started)
    return {"seconds to fit": fitted - started, "summary over fit": ratio}


def compact(rng, product, correlation):
    x = pd.DataFrame(tables.normals(rng, 2000, 8, correlation), columns=list("abcdefgh"))
    y = x.a + 0.8 * x.b - 0.7 * x.c + 0.5 * x.d**2 + product * x.a * x.e + rng.normal(size=len(x))
    first, second = (edges_of(fit(x, y, seed=seed).compact()) for seed in (0, 1))
    wanted = {("a",), ("b",), ("c",), ("d", "folded")}
    wanted |= {("e",), ("a", "e")} if product else set()
    return {"exactly the truth": first == wanted, "the same for two seeds": first == second}


def edges_of(small):
    """Name each response edge by its covariate and any fold or step, and each interaction."""
    found = set()
    for row in small.summary().tables[2].data[1:]:
        found.add((row[1], *{"folded", "step", "band"}.intersection(row[2].split())))
    for table in small.summary().tables[3:]:
        if table.data[0][1] == "varying edge":
            found |= {tuple(sorted([row[1], *row[2].split(" * ")])) for row in table.data[1:]}
    return found


def compact_copula(rng, family, tau):
    data, truth = tables.from_copula(rng, 2000, family, 0, tau)
    small = fit(data.drop(columns="y").assign(x=np.log(data.x)), data.y).compact()
    edges = small.pair_copula_table()
    return {
        "one edge": len(edges) == 1,
        "right family": (edges.family[0], edges.rotation[0]) == (family, 0),
        "tau within 0.05": abs(edges.tau[0] - truth) < 0.05,
    }
