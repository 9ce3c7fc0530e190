"""The arena's figures for several seeds and for stopping="ic", as a Markdown table.

python benchmarks/accuracy.py [--suite tuning] [--seeds 5]
"""

import argparse
import json
import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from copulareg import CopulaBoost

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE / "arena"))
import arena  # noqa: E402


def fit_predict(family, x, y, new, **options):
    return np.asarray(CopulaBoost(y, x, family).fit(**options).predict(new))


def ratios(spec, peers, n_seeds):
    def deviance(**options):
        return arena.score(partial(fit_predict, **options), spec)["deviance"]

    by_seed = {f"seed {seed}": deviance(seed=seed) for seed in range(n_seeds)}
    theirs = {name: peers[name]["deviance"] for name in arena.PEERS}
    return pd.Series(theirs | by_seed | {"ic": deviance(stopping="ic")}) / min(theirs.values())


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--suite", choices=["arena", "tuning"], default="arena")
    parser.add_argument("--seeds", type=int, default=5)
    args = parser.parse_args()
    specs, peers = (
        json.loads((HERE / args.suite / name).read_text()) for name in ("tables.json", "peers.json")
    )
    warnings.simplefilter("ignore")
    table = pd.DataFrame({name: ratios(specs[name], peers[name], args.seeds) for name in specs}).T
    table.loc["**geometric mean**"] = np.exp(np.log(table).mean())
    seeds = table.filter(like="seed")
    shown = table[arena.PEERS].map("{:.3f}".format)
    shown["**default**"] = table["seed 0"].map("**{:.3f}**".format)
    shown[f"{args.seeds} seeds"] = [f"{row.min():.3f}–{row.max():.3f}" for row in seeds.to_numpy()]
    shown["ic"] = table["ic"].map("{:.3f}".format)
    for cells in [["table", *shown], ["---"] * (1 + shown.shape[1]), *shown.itertuples()]:
        print("| " + " | ".join(cells) + " |")
    print(f"\nGeometric mean over the seeds: {np.exp(np.log(seeds.iloc[-1]).mean()):.3f}")


if __name__ == "__main__":
    main()
