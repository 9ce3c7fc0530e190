"""The squared error against a monotone truth, with and without the constraint, and LightGBM's.

python benchmarks/monotone.py [--tables 200]
"""

import argparse

import lightgbm as lgb
import numpy as np
import pandas as pd

from copulareg import CopulaBoost

SIGNS = {"a": 1, "b": -1, "k": 1}
TRUTHS = {
    "curves and a step": "tanh(2 * a) - sqrt(b) + 1 * (k > 2) + sin(d) + c * d / 3",
    "a slope that doubles": "tanh(a) * (1 + (c > 0)) - sqrt(b) + 1 * (k > 2) + sin(d)",
    "a soft maximum": "log(exp(a) + exp(k / 2) / b) + c / 2",
}
ROWS, FRESH_ROWS = 1000, 2000


def errors(expression, seed):
    rng = np.random.default_rng([3, seed])
    x = pd.DataFrame(rng.normal(size=(ROWS + FRESH_ROWS, 4)), columns=list("abcd"))
    x = x.assign(b=np.exp(x.b + x.a / 2), k=rng.integers(5, size=len(x)) * 1.0)
    truth = x.eval(expression, engine="python").to_numpy()
    y, old, new = rng.normal(truth[:ROWS]), x[:ROWS], x[ROWS:]
    fits = [CopulaBoost(y, old, monotone=own).fit().predict(new) for own in (SIGNS, None)]
    params = {"monotone_constraints": [SIGNS.get(name, 0) for name in x], "num_leaves": 8}
    trees = lgb.train(params | {"verbose": -1, "num_threads": 1}, lgb.Dataset(old, y), 160)
    stages = [trees.predict(new, num_iteration=size) for size in range(20, 161, 20)]
    squares = [((own - truth[ROWS:]) ** 2).mean() for own in (*fits, *stages)]
    return [*squares[:2], min(squares[2:])]  # LightGBM stops where the truth says it should


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--tables", type=int, default=200)
    seeds = range(parser.parse_args().tables)
    print("| truth | constrained | free | LightGBM, constrained |\n" + "| --- " * 4 + "|")
    for name, expression in TRUTHS.items():
        means = np.mean([errors(expression, seed) for seed in seeds], axis=0)
        print(f"| {name} | " + " | ".join(f"{mean:.3f}" for mean in means) + " |", flush=True)


if __name__ == "__main__":
    main()
