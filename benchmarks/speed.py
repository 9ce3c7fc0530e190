"""Our time beside LightGBM's, in one run and on one thread.

python benchmarks/speed.py [large arena field classes workers scaling startup]
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
import timeit
import tracemalloc
import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit
from suites import tasks
from threadpoolctl import threadpool_limits

from copulareg import CopulaBoost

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


def truth(n, p, rng):
    """A linear predictor with lines, a curve, a step and products on ten of the columns."""
    x = rng.normal(size=(p, n)).T
    eta = x[:, 0] - 0.5 * x[:, 1] + np.sin(2 * x[:, 2]) + 0.4 * (x[:, 3] ** 2 - 1)
    eta += (x[:, 4] > 0.5) + 0.7 * x[:, 5] * x[:, 6] + x[:, 7] * (x[:, 8] > 0) + 0.3 * abs(x[:, 9])
    return x, eta - 0.5


def simulate(n, p, seed):
    x, eta = truth(n, p, rng := np.random.default_rng(seed))
    return x, 1.0 * (rng.random(n) < expit(eta))


def log_loss(y, p):
    return -np.mean(np.log(np.where(y == 1, p, 1 - p)))


def with_factors(n, seed):
    """That truth on 15 numbers, with five factors; one has 5,000 levels, of very uneven sizes."""
    rng, world = np.random.default_rng(seed), np.random.default_rng(99)
    x, eta = truth(n, 15, rng)
    frame = pd.DataFrame(x, copy=False).add_prefix("x")
    for n_levels in (3, 8, 20, 100, 5000):
        sizes, effects = world.lognormal(size=n_levels), world.normal(0, 0.3, n_levels)
        codes = rng.choice(n_levels, n, p=sizes / sizes.sum())
        frame[f"of_{n_levels}"] = pd.Categorical.from_codes(
            codes, [f"l{k}" for k in range(n_levels)]
        )
        eta += effects[codes]
    return frame, 1.0 * (rng.random(n) < expit(eta))


def against_lightgbm(suite):
    """Print the seconds of cross-validated fits, ours as a mean over three seeds."""
    totals = np.zeros(2)
    for task in tasks(suite):
        seconds = []

        def clocked(fit_predict, *rows, seconds=seconds, **options):
            means, spent = timed(fit_predict, *rows, **options)
            seconds.append(spent)
            return means

        task.score(partial(clocked, task.suite.lightgbm))
        n_folds = len(seconds)
        for seed in range(3):
            task.score(partial(clocked, task.ours, seed=seed))
        theirs, ours = np.mean(seconds[:n_folds]), np.mean(seconds[n_folds:])
        totals += theirs, ours
        print(f"{task.name}: {ours:.2f} s, {ours / theirs:.2f} x", flush=True)
    print(f"in all: {totals[1]:.1f} s against {totals[0]:.1f}, {totals[1] / totals[0]:.2f} x")


def arena():
    """The default fit on the arena, against its recipe for LightGBM."""
    against_lightgbm("arena")


def field():
    """The same on the field's tables."""
    against_lightgbm("field")


def classes():
    """The same on the field's multinomial and ordinal tables."""
    against_lightgbm("classes")


def workers():
    """Two workers against one, by the clock on the wall; the best of three."""
    for n in (10_000, 30_000):
        model = CopulaBoost(*with_factors(n, 0)[::-1])
        one, two = (
            min(timeit.repeat(partial(model.fit, n_jobs=k), number=1, repeat=3)) for k in (1, 2)
        )
        print(f"{n} rows: {one:.2f} s and {two:.2f} s, {one / two:.2f} times as fast", flush=True)


def large():
    """A million rows: time to LightGBM's best held-out loss, the default fit, and prediction."""
    (x, y), (new, new_y) = with_factors(1_000_000, 0), with_factors(200_000, 1)
    default, default_seconds = timed(lambda: CopulaBoost(y, x).fit())
    predict = partial(default.predict, unseen="average")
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
    size = next(m for m in sizes if log_loss(new_y, predict(new, n_components=m)) <= goal)
    equal_seconds = timed(lambda: CopulaBoost(y, x).fit(n_components=size))[1]
    print(f"LightGBM: {rounds} trees, log loss {goal:.4f}, {tree_seconds:.1f} s")
    print(
        f"same loss: {size} components, {equal_seconds:.1f} s, {equal_seconds / tree_seconds:.2f} x"
    )
    print(
        f"default fit: {default.n_components} components, log loss "
        f"{log_loss(new_y, predict(new)):.4f}, {default_seconds:.1f} s, "
        f"{default_seconds / tree_seconds:.2f} x, peak of the process {peak:.2f} GB"
    )
    memory = peak_megabytes(default.predict, x)
    ours, theirs = timed(default.predict, x)[1], timed(trees.predict, x, num_threads=1)[1]
    print(f"prediction: {ours:.1f} s, {ours / theirs:.2f} x, {memory:.0f} MB")
    for row in (x.iloc[[0]], x.iloc[0].to_dict()):
        seconds = min(timeit.repeat(partial(default.predict, row), number=100, repeat=5)) / 100
        print(f"one row, as a {type(row).__name__}: {1000 * seconds:.2f} ms")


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
    parts = {
        part.__name__: part for part in (large, arena, field, classes, workers, scaling, startup)
    }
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
