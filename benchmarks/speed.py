"""Our time beside LightGBM's and CatBoost's, in one run and on one thread.

python benchmarks/speed.py [large arena scaling startup]
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
from scipy.special import expit
from threadpoolctl import threadpool_limits

from copulareg import CopulaBoost

ARENA = Path(__file__).parent / "arena"
sys.path.insert(0, str(ARENA))
FIRST_FIT = """
import numpy as np
from copulareg import CopulaBoost
x = np.random.default_rng(0).normal(size=(500, 6))
CopulaBoost(x[:, 0] + x[:, 1] * x[:, 2] + x[:, 5], x[:, :5]).fit().predict(x[:, :5])
"""


def timed(function, *arguments, **options):
    """Return the result and the processor seconds, which other load disturbs least."""
    start = time.process_time()
    return function(*arguments, **options), time.process_time() - start


def simulate(n, p, seed):
    """A logistic truth with lines, a curve, a step and products on ten of the columns."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(p, n)).T
    eta = x[:, 0] - 0.5 * x[:, 1] + np.sin(2 * x[:, 2]) + 0.4 * (x[:, 3] ** 2 - 1)
    eta += (x[:, 4] > 0.5) + 0.7 * x[:, 5] * x[:, 6] + x[:, 7] * (x[:, 8] > 0) + 0.3 * abs(x[:, 9])
    return x, 1.0 * (rng.random(n) < expit(eta - 0.5))


def log_loss(y, p):
    return -np.mean(np.log(np.where(y == 1, p, 1 - p)))


def arena():
    """The default fit, its cross-validation included, against the arena's recipes."""
    import arena as suite

    totals = dict.fromkeys(["copulareg", "lightgbm", "catboost"], 0.0)
    for spec in json.loads((ARENA / "tables.json").read_text()).values():
        x, y = suite.load(spec)
        for train, test in suite.folds(len(y)):
            for name in totals:
                rows = (x.iloc[train], y[train], x.iloc[test])
                totals[name] += timed(getattr(suite, name), spec["family"], *rows)[1] / suite.FOLDS
    for name, seconds in totals.items():
        print(f"{name}: {seconds:.2f} s, {seconds / totals['lightgbm']:.2f} x LightGBM")


def large():
    """A million rows: time to LightGBM's best held-out loss, the default fit, and prediction."""
    (x, y), (new, new_y) = simulate(1_000_000, 20, 0), simulate(200_000, 20, 1)
    default, default_seconds = timed(lambda: CopulaBoost(y, x).fit())
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    import lightgbm as lgb

    params = {"objective": "binary", "num_threads": 1, "verbose": -1}
    stop = {
        "valid_sets": [lgb.Dataset(new, new_y)],
        "callbacks": [lgb.early_stopping(30, False, False)],
    }
    rounds = lgb.train(params, lgb.Dataset(x, y), 2000, **stop).best_iteration
    trees, tree_seconds = timed(lambda: lgb.train(params, lgb.Dataset(x, y), rounds))
    goal = log_loss(new_y, trees.predict(new))
    sizes = range(10, default.n_components + 1, 10)
    size = next(m for m in sizes if log_loss(new_y, default.predict(new, n_components=m)) <= goal)
    equal_seconds = timed(lambda: CopulaBoost(y, x).fit(n_components=size))[1]
    print(f"LightGBM: {rounds} trees, log loss {goal:.4f}, {tree_seconds:.1f} s")
    print(
        f"same loss: {size} components, {equal_seconds:.1f} s, {equal_seconds / tree_seconds:.2f} x"
    )
    print(
        f"default fit: {default.n_components} components, log loss "
        f"{log_loss(new_y, default.predict(new)):.4f}, {default_seconds:.1f} s, "
        f"{default_seconds / tree_seconds:.2f} x, peak of the process {peak:.2f} GB"
    )
    memory = peak_megabytes(default.predict, x)
    ours, theirs = timed(default.predict, x)[1], timed(trees.predict, x, num_threads=1)[1]
    print(f"prediction: {ours:.1f} s, {ours / theirs:.2f} x, {memory:.0f} MB")


def peak_megabytes(function, *arguments):
    tracemalloc.start()
    function(*arguments)
    peak = tracemalloc.get_traced_memory()[1] / 2**20
    tracemalloc.stop()
    return peak


def scaling():
    """The default fit as rows or columns grow tenfold; means over five tables."""

    def fit(x, y):
        return CopulaBoost(y, x).fit().n_components

    for n, p in [(2000, 20), (20_000, 20), (200_000, 20), (2000, 200), (2000, 2000)]:
        size, seconds = np.mean([timed(fit, *simulate(n, p, seed)) for seed in range(5)], axis=0)
        memory = peak_megabytes(fit, *simulate(n, p, 0))
        print(f"{n} x {p}: {size:.0f} components, {seconds:.2f} s, {memory:.0f} MB")


def startup():
    """Import and a 500-row fit in a new process, with an empty cache and then a full one."""
    with tempfile.TemporaryDirectory() as cache:
        for label in ("first use", "afterwards"):
            start = time.perf_counter()
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            subprocess.run([sys.executable, "-c", FIRST_FIT], check=True, env=environment)
            print(f"{label}: {time.perf_counter() - start:.1f} s")


def main():
    parts = {part.__name__: part for part in (large, arena, scaling, startup)}
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"unknown benchmark {sorted(unknown)}; choose from {list(parts)}")
    warnings.simplefilter("ignore")
    exec(FIRST_FIT, {})  # compile before anything is timed
    with threadpool_limits(1):
        for name in sys.argv[1:] or parts:
            print(f"== {name}: {parts[name].__doc__}", flush=True)
            parts[name]()


if __name__ == "__main__":
    main()
