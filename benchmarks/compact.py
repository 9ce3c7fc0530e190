"""The compact model's accuracy, size and cost on the arena, as Markdown tables.

python benchmarks/compact.py [--suite tuning] [--seeds 3]
"""

import argparse
import json
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from copulareg import CopulaBoost

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE / "arena"))
import arena  # noqa: E402

SIZES = {"default": None, "10 vines": 10, "20 vines": 20}


def timed(function, *arguments, **options):
    started = time.process_time()
    return function(*arguments, **options), time.process_time() - started


def measure(spec, best, seed):
    """Return deviance over the best peer's, response edges, and time over the fit's."""
    x, y = arena.load(spec)
    rows = []
    for train, test in arena.folds(len(y)):
        full, seconds = timed(CopulaBoost(y[train], x.iloc[train], spec["family"]).fit, seed=seed)
        models = {name: timed(full.compact, size) for name, size in SIZES.items()}
        for name, (res, own) in ({"full": (full, seconds)} | models).items():
            mean = np.asarray(res.predict(x.iloc[test]))
            deviance = arena.deviance(spec["family"], y[test], mean).sum() / len(y) / best
            edges = sum(len(one.covariates) for one in res.components) / arena.FOLDS
            rows.append({"model": name, "deviance": deviance, "edges": edges, "time": own})
    table = pd.DataFrame(rows).groupby("model", sort=False).sum()
    return table.assign(seconds=table.time, time=table.time / table.time["full"]).unstack()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--suite", choices=["arena", "tuning", "untouched"], default="arena")
    parser.add_argument("--seeds", type=int, default=3)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    specs, peers = (
        json.loads((HERE / args.suite / f"{name}.json").read_text()) for name in ("tables", "peers")
    )
    measure(next(iter(specs.values())), 1.0, 0)  # loads the kernels
    rows = {}
    for name, spec in specs.items():
        best = min(peers[name][peer]["deviance"] for peer in arena.PEERS)
        rows[name] = pd.DataFrame([measure(spec, best, seed) for seed in range(args.seeds)]).mean()
    table = pd.DataFrame(rows).T
    seconds = table["seconds"].sum()
    table.loc["geometric mean"] = np.exp(np.log(table).mean())
    for kind, digits in (("deviance", 3), ("edges", 0), ("time", 1)):
        print(f"\n| {kind} | " + " | ".join(table[kind]) + " |\n" + "| --- " * 5 + "|")
        for name, row in table[kind].iterrows():
            print(f"| {name} | " + " | ".join(f"{value:.{digits}f}" for value in row) + " |")
    print("| summed | " + " | ".join(f"{own / seconds['full']:.1f}" for own in seconds) + " |")


if __name__ == "__main__":
    main()
