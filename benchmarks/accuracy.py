"""A suite's deviances over the best peer's, as means over seeds, in a Markdown table.

python benchmarks/accuracy.py [--suite arena] [--seeds 3]
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from suites import SUITES, Task, tasks


def ratios(task: Task, n_seeds: int, with_ic: bool) -> pd.Series:
    by_seed = [task.deviance(seed=seed) for seed in range(n_seeds)]
    ours = {"copulareg": np.mean(by_seed), "lowest": min(by_seed), "highest": max(by_seed)}
    if with_ic:
        ours["ic"] = np.mean([task.deviance(seed=seed, stopping="ic") for seed in range(n_seeds)])
    return pd.Series(task.peers | ours) / min(task.peers.values())


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--suite", choices=SUITES, default="arena")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--ic", action="store_true", help='also fit with stopping="ic"')
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    table = pd.DataFrame({t.name: ratios(t, args.seeds, args.ic) for t in tasks(args.suite)}).T
    table.loc["**geometric mean**"] = np.exp(np.log(table).mean())
    shown = table.map("{:.3f}".format, na_action="ignore").fillna("")
    shown["copulareg"] = "**" + shown["copulareg"] + "**"
    shown["seeds"] = (shown.pop("lowest") + "–" + shown.pop("highest")).iloc[:-1]
    for cells in [
        ["table", *shown],
        ["---"] * (1 + shown.shape[1]),
        *shown.fillna("").itertuples(),
    ]:
        print("| " + " | ".join(cells) + " |")


if __name__ == "__main__":
    main()
