"""Measure how often the intervals hold a known truth, and print the tables of docs/uncertainty.md.

python benchmarks/coverage.py --help
"""

import argparse
from collections.abc import Callable

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from joblib import Parallel, delayed
from scipy.stats import norm

from copulareg import CopulaBoost

Truth = Callable[[pd.DataFrame], np.ndarray]

SLOPES = ["x1", "x2", "uniform", "skewed", "noise"]
VARIABLES = [*SLOPES, "binary", "group"]
FAMILIES = {
    "Gaussian": sm.families.Gaussian(),
    "Gamma": sm.families.Gamma(sm.families.links.Log()),
    "Binomial": sm.families.Binomial(),
    "Poisson": sm.families.Poisson(),
}
SIGNAL = {"Gaussian": 1.0, "Gamma": 0.5, "Binomial": 1.5, "Poisson": 0.5}


def covariates(n: int, rng: np.random.Generator) -> pd.DataFrame:
    """Draw correlated covariates of every kind."""
    z = rng.multivariate_normal(np.zeros(6), 0.3 + 0.7 * np.eye(6), n).T
    columns = {"x1": z[0], "x2": z[1], "uniform": 2 * norm.cdf(z[2]) - 1, "noise": z[3]}
    columns |= {"skewed": np.exp(z[4] / 2), "binary": (z[5] > 0.3).astype(float)}
    return pd.DataFrame(columns | {"group": pd.Categorical(rng.choice(list("abc"), n))})


def _discrete(d: pd.DataFrame) -> pd.Series:
    return 0.5 * d.binary + 0.3 * (d.group == "b") - 0.3 * (d.group == "c")


def linear(d: pd.DataFrame) -> np.ndarray:
    """A truth that a GLM gets right."""
    return (0.6 * d.x1 - 0.3 * d.x2 + 0.5 * d.uniform - 0.4 * d.skewed + _discrete(d)).to_numpy()


def curved(d: pd.DataFrame) -> np.ndarray:
    """A truth with a wave, a bowl, a logarithm and a product."""
    smooth = 0.8 * np.sin(1.5 * d.x1) + 0.6 * (d.uniform + 0.3) ** 2 - 0.7 * np.log(d.skewed)
    return (smooth + 0.3 * d.x2 * (1 + d.x1) + _discrete(d) - 0.6).to_numpy()


TRUTHS = {"linear": linear, "curved": curved}


def true_mean(family: str, truth: Truth, frame: pd.DataFrame) -> np.ndarray:
    """Return the mean of each row."""
    level = 1.0 if family == "Poisson" else 0.0
    return FAMILIES[family].link.inverse(level + SIGNAL[family] * truth(frame))


def simulate(family: str, truth: Truth, n: int, rng: np.random.Generator) -> pd.DataFrame:
    """Draw rows with a response."""
    frame = covariates(n, rng)
    mean = true_mean(family, truth, frame)
    draw = {
        "Gaussian": lambda: rng.normal(mean),
        "Gamma": lambda: rng.gamma(4, mean / 4),
        "Binomial": lambda: rng.binomial(1, mean),
        "Poisson": lambda: rng.poisson(mean),
    }
    return frame.assign(y=draw[family]())


def true_effects(family: str, truth: Truth) -> np.ndarray:
    """Return the population's average marginal effects, in the order of ``get_margeff``."""
    frame = covariates(400_000, np.random.default_rng(1))

    def mean(**values: object) -> float:
        return float(true_mean(family, truth, frame.assign(**values)).mean())

    slopes = [(mean(**{v: frame[v] + 1e-5}) - mean(**{v: frame[v] - 1e-5})) / 2e-5 for v in SLOPES]
    levels = [mean(group=level) - mean(group="a") for level in "bc"]
    return np.array([*slopes, mean(binary=1) - mean(binary=0), *levels])


def _holds(lower: object, value: object, upper: object) -> np.ndarray:
    return (np.asarray(lower) <= np.asarray(value)) & (np.asarray(value) <= np.asarray(upper))


def one_dataset(
    family: str, truth: Truth, effects: np.ndarray, args: argparse.Namespace, seed: int
) -> dict[str, np.ndarray]:
    """Fit one simulated table, and tell which of its intervals hold the truth."""
    rng = np.random.default_rng([2208, seed])
    idle = [f"idle{j}" for j in range(args.idle)]
    frame, new = (
        simulate(family, truth, n, rng).assign(**{name: rng.normal(size=n) for name in idle})
        for n in (args.rows, 200)
    )
    formula = "y ~ " + " + ".join(VARIABLES + idle)
    results = CopulaBoost.from_formula(formula, frame, family=FAMILIES[family]).fit(progress=False)
    margeff = results.get_margeff(variables=VARIABLES, progress=False)
    prediction = results.bootstrap(args.refits, progress=False).get_prediction(new)
    limits, mean = margeff.conf_int(), prediction.conf_int()
    shift = margeff.summary_frame()["Model's Own"] - margeff.margeff
    held = {
        "effects": _holds(limits.lower, effects, limits.upper),
        "uncorrected": _holds(limits.lower + shift, effects, limits.upper + shift),
        "mean": _holds(mean.lower, true_mean(family, truth, new), mean.upper),
    }
    if family != "Binomial":
        observation = prediction.conf_int(obs=True, alpha=0.1)
        held["observation"] = _holds(observation.lower, new.y, observation.upper)
    if truth is linear:
        glm = smf.glm(formula, frame, family=FAMILIES[family]).fit().get_margeff().summary_frame()
        gap = (margeff.margeff[SLOPES] - glm["dy/dx"][SLOPES]).abs()
        held["glm"] = (gap <= glm["Std. Err."][SLOPES]).to_numpy()
    return held


def main() -> None:
    """Print a row for each family and truth."""
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in (("datasets", 200), ("rows", 500), ("refits", 20), ("jobs", 1)):
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--families", nargs="+", choices=FAMILIES, default=list(FAMILIES))
    parser.add_argument("--idle", type=int, default=0, help="further covariates without effect")
    parser.add_argument("--truths", nargs="+", choices=TRUTHS, default=list(TRUTHS))
    args = parser.parse_args()
    print(
        "| family | truth | effects, 95% | least and most covered effect | without the correction "
        "| mean of a row, 95% | new observation, 90% | slopes within the GLM's s.e. |"
    )
    print("| --- " * 8 + "|")
    for family in args.families:
        for truth in map(TRUTHS.__getitem__, args.truths):
            setting = (family, truth, true_effects(family, truth), args)
            runs = Parallel(args.jobs)(
                delayed(one_dataset)(*setting, seed) for seed in range(args.datasets)
            )
            rates = {key: 100 * np.mean([run[key] for run in runs], axis=0) for key in runs[0]}
            keys = ("effects", "uncorrected", "mean", "observation", "glm")
            cells = [f"{rates[key].mean():.1f}" if key in rates else "" for key in keys]
            cells.insert(1, f"{rates['effects'].min():.0f} to {rates['effects'].max():.0f}")
            print("| " + " | ".join([family, truth.__name__, *cells]) + " |", flush=True)


if __name__ == "__main__":
    main()
