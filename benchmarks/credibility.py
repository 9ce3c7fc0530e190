"""Large factors: our excess deviance over Bühlmann and Straub's, and the cost of pure noise.

python benchmarks/credibility.py [--tables 10]
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy.special import expit, xlogy

from copulareg import CopulaBoost

LEVELS, NOISE_LEVELS, FRESH_ROWS = 300, 1000, 30_000
# The family, the rows, the spread of the levels' effects, and that of the log of their sizes.
RANDOM_EFFECTS = [
    ("gaussian", 3000, 0.5, 0),
    ("gaussian", 6000, 0.2, 1),
    ("poisson", 20_000, 0.3, 1),
    ("poisson", 20_000, 0.5, 0),
]


def credibility_means(level, y):
    """The textbook estimator, with the usual moment estimates of both variances."""
    size = np.bincount(level, minlength=LEVELS)
    own, n_seen = np.bincount(level, y, LEVELS) / np.maximum(size, 1), np.count_nonzero(size)
    within = ((y - own[level]) ** 2).sum() / (len(y) - n_seen)
    excess = size @ (own - y.mean()) ** 2 - (n_seen - 1) * within
    between = max(excess / (len(y) - size @ size / len(y)), 1e-9)
    trust = size / (size + within / between)
    return (trust * own + (1 - trust) * (trust @ own / trust.sum()))[level]


def deviance(family, y, mean):
    if family == "gaussian":
        return ((y - mean) ** 2).sum()
    if family == "poisson":
        return 2 * (xlogy(y, y / mean) - y + mean).sum()
    return -2 * (xlogy(y, mean) + xlogy(1 - y, 1 - mean)).sum()


def excesses(family, n, spread, unevenness, seed):
    rng = np.random.default_rng(seed)
    sizes = rng.lognormal(0, unevenness, LEVELS)
    level = rng.choice(LEVELS, n, p=sizes / sizes.sum())
    effect = rng.normal(0, spread, LEVELS)[level]
    mean = effect if family == "gaussian" else 0.15 * np.exp(effect)
    y = rng.normal(mean) if family == "gaussian" else rng.poisson(mean)
    res = CopulaBoost.from_formula("y ~ C(level)", {"y": y, "level": level}, family).fit()
    return [deviance(family, mean, own) for own in (res.predict(), credibility_means(level, y))]


def cost_of_noise(family, n, seed):
    rng = np.random.default_rng(seed)
    rows = pd.DataFrame(rng.normal(size=(n + FRESH_ROWS, 4)), columns=list("abcd"))
    eta = rows.eval("a + sin(2 * b) + c * d / 2")
    draws = {
        "gaussian": lambda: rng.normal(eta),
        "binomial": lambda: rng.binomial(1, expit(eta)),
        "poisson": lambda: rng.poisson(np.exp(eta / 2 - 2)),
    }
    rows = rows.assign(y=draws[family](), noise=rng.integers(NOISE_LEVELS, size=len(rows)))
    fits = (
        CopulaBoost.from_formula(f"y ~ a + b + c + d{more}", rows[:n], family).fit()
        for more in (" + C(noise)", "")
    )
    noisy, clean = (
        deviance(family, rows.y[n:], res.predict(rows[n:], unseen="average")) for res in fits
    )
    return noisy / clean - 1


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--tables", type=int, default=10)
    seeds = range(parser.parse_args().tables)
    warnings.simplefilter("ignore")
    for setting in RANDOM_EFFECTS:
        ours, theirs = np.mean([excesses(*setting, seed) for seed in seeds], axis=0)
        print(*setting, f"excess deviance over Bühlmann's: {ours / theirs:.3f}", flush=True)
    for family in ("gaussian", "binomial", "poisson"):
        for n in (3000, 10_000):
            cost = np.mean([cost_of_noise(family, n, seed) for seed in seeds])
            print(family, n, f"cost of a factor of noise: {cost:.2%}", flush=True)


if __name__ == "__main__":
    main()
