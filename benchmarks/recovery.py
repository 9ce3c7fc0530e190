"""What the default fit recovers of known logistic truths, and how well it counts its own freedom.

python benchmarks/recovery.py [--repeats 20]
"""

import argparse

import numpy as np
import pandas as pd
from scipy.special import expit

from copulareg import CopulaBoost

TRUTHS = {
    "linear": lambda x: x[:, 0] - 0.7 * x[:, 1] + 0.5 * x[:, 2] + x[:, 8] - 0.5,
    "x1^2 - 1": lambda x: x[:, 0] ** 2 - 1,
    "1.5 sin(2 x1)": lambda x: 1.5 * np.sin(2 * x[:, 0]),
    "1.5 sin(3 x1)": lambda x: 1.5 * np.sin(3 * x[:, 0]),
    "step of 2": lambda x: 2.0 * (x[:, 0] > 0.4) - 1,
    "1.5 x1 x2": lambda x: 1.5 * x[:, 0] * x[:, 1],
    "XOR of 2": lambda x: 2.0 * (x[:, 8] != x[:, 9]) - 1,
    "1.5 x1 x2 x3": lambda x: 1.5 * x[:, 0] * x[:, 1] * x[:, 2],
    "noise": lambda x: 0 * x[:, 0],
}


def covariates(rng, n):
    return np.column_stack([rng.normal(size=(n, 8)), rng.integers(0, 2, (n, 2))])


def share_recovered(name, seed, stopping):
    """Share of the attainable fall in deviance; for noise, deviance over the intercept's."""
    rng, truth = np.random.default_rng(seed), TRUTHS[name]
    x, new = covariates(rng, 2000), covariates(rng, 10_000)
    y, p = 1.0 * (rng.random(2000) < expit(truth(x))), expit(truth(new))
    fitted = CopulaBoost(y, x).fit(stopping=stopping).predict(new)
    null, ours, best = (
        -np.mean(p * np.log(q) + (1 - p) * np.log1p(-q)) for q in (y.mean(), fitted, p)
    )
    return ours / null if name == "noise" else (null - ours) / (null - best)


def freedom(mean_of, n, p, repeats):
    """Stated degrees of freedom, and the covariance of fit and noise that they estimate."""
    rng = np.random.default_rng(0)
    x, rows = rng.normal(size=(n, p)), []
    for _ in range(repeats):
        noise = rng.normal(size=n)
        res = CopulaBoost(mean_of(x) + noise, x).fit()
        rows.append([res.n_components, res.df_model + 1, noise @ (res.fittedvalues - mean_of(x))])
    return pd.Series(np.mean(rows, axis=0), ["components", "stated", "measured"])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=20)
    repeats = parser.parse_args().repeats
    shares = pd.DataFrame(
        [name, stopping, share_recovered(name, seed, stopping)]
        for name in TRUTHS
        for stopping in ("cv", "ic")
        for seed in range(repeats)
    ).set_axis(["truth", "stopping", "share"], axis=1)
    table = shares.pivot_table("share", "truth", "stopping", ["mean", "min", "max"], sort=False)
    print(table.round(3).to_string())
    cases = {
        "linear, 500 x 6": (lambda x: x[:, 0] + x[:, 1] / 2, 500, 6),
        "curved, 500 x 6": (lambda x: x[:, 0] * x[:, 2] + np.abs(x[:, 1]), 500, 6),
        "strong, 2000 x 6": (lambda x: 4 * np.sin(x[:, 0] * x[:, 1]) + 3 * x[:, 2], 2000, 6),
        "dense, 500 x 60": (lambda x: x[:, :30].sum(axis=1) / 6, 500, 60),
    }
    print(pd.DataFrame({k: freedom(*case, repeats) for k, case in cases.items()}).T.round(1))


if __name__ == "__main__":
    main()
