"""Whether effects, partial copulas and compact models find a planted truth, as Markdown tables.

python benchmarks/truth [study ...] [--tables 100]

The studies are additive, planted, copula, gaussian, stability, speed, paper, compact and
compact_copula.
"""

import argparse
import warnings
import zlib
from itertools import product

import numpy as np
import pandas as pd
import studies
import tables
from joblib import Parallel, delayed

FAMILIES, SIZES, CORRELATIONS = ["gaussian", "binomial", "poisson"], [500, 2000], [0.0, 0.5]


def grid(**choices):
    return [dict(zip(choices, values, strict=True)) for values in product(*choices.values())]


SETTINGS = grid(family=FAMILIES, n=SIZES, correlation=CORRELATIONS)
STUDIES = {
    "additive": (studies.additive, SETTINGS),
    "planted": (studies.planted, grid(pair=tables.PAIRS, correlation=CORRELATIONS)),
    "copula": (
        studies.copula,
        [
            {"family": family, "rotation": rotation, "tau": sign * tau}
            for (family, rotation, sign), tau in product(tables.COPULAS, [0.3, 0.6])
        ],
    ),
    "gaussian": (studies.gaussian, grid(correlation=CORRELATIONS)),
    "stability": (studies.stability, SETTINGS),
    "speed": (studies.speed, grid(family=FAMILIES, n=[500, 2000, 50_000, 1_000_000])),
    "paper": (
        studies.additive,
        grid(family=FAMILIES, n=[500], correlation=[0.5], method=["paper"]),
    ),
    "compact": (studies.compact, grid(product=[0.0, 0.5], correlation=CORRELATIONS)),
    "compact_copula": (
        studies.compact_copula,
        grid(family=["gaussian", "clayton"], tau=[0.3, 0.6]),
    ),
}


def one(study, setting, seed):
    warnings.simplefilter("ignore")
    return study(np.random.default_rng([seed, zlib.crc32(str(setting).encode())]), **setting)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("studies", nargs="*", default=list(STUDIES))
    parser.add_argument("--tables", type=int, default=100, help="for each setting")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    for name in args.studies:
        study, settings = STUDIES[name]
        print(f"\n{name}\n")
        for number, setting in enumerate(settings):
            slow = {"speed": 1 + 20_000 // setting.get("n", 1), "paper": 20}
            count = min(args.tables, slow.get(name, args.tables))
            seeds = range(args.first_seed, args.first_seed + count)
            found = Parallel(args.jobs)(delayed(one)(study, setting, seed) for seed in seeds)
            row = setting | pd.DataFrame(found).astype(float).mean().map("{:.3f}".format).to_dict()
            for cells in [row, ["---"] * len(row), row.values()][2 * bool(number) :]:
                print("| " + " | ".join(map(str, cells)) + " |", flush=True)


if __name__ == "__main__":
    main()
