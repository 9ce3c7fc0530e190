"""Which models run on which data, and how often."""

from dataclasses import dataclass, replace

from benchmarks.paper.data import DISCRETE, SETTINGS
from benchmarks.paper.jobs import Job

PEERS = ("ridge", "forest", "xgboost", "xgboost_default")
RATES = (0.33, 0.67, 1.0)
SIZES = (1, 2, 3, 4, 5, 6)


@dataclass(frozen=True)
class Study:
    """A table of jobs, by row label and then by column label."""

    rows: dict[str, dict[str, Job]]
    repeats: int = 20

    def quick(self):
        """Return the first row alone, twice over."""
        label = next(iter(self.rows))
        return replace(self, rows={label: self.rows[label]}, repeats=2)


def boosted(data, method, n_covariates=3, learning_rate=None, **options):
    """Leave defaults out, so that studies share the results of equal fits."""
    if n_covariates != 3:
        options["n_covariates"] = n_covariates
    if learning_rate not in (None, 0.33):
        options["learning_rate"] = learning_rate
    return Job.of(data, method, **options)


def everyone(data, **paper_options):
    ours = {"newton": boosted(data, "newton"), "paper": boosted(data, "paper", **paper_options)}
    return ours | {peer: Job.of(data, peer) for peer in PEERS}


def simulated(names):
    return Study({name: everyone(name) | {"truth": Job.of(name, "truth")} for name in names})


def margins():
    as_in_paper = {"n_covariates": 4, "learning_rate": 1.0, "n_components": 50}
    return Study(
        {
            method: {
                kind: boosted("setting-3", method, margins=kind, **options)
                for kind in ("gaussian", "empirical")
            }
            for method, options in (("paper", as_in_paper), ("newton", {}))
        }
    )


def grid():
    rows = {}
    for data in SETTINGS:
        for rate in RATES:
            rows[f"{data}, rate {rate}"] = {
                f"L = {size}": boosted(data, "paper", size, rate) for size in SIZES
            }
        rows[f"{data}, newton"] = {f"L = {size}": boosted(data, "newton", size) for size in SIZES}
    return Study(rows, repeats=3)


def setting_two():
    rows = {}
    for size in (2, 3, 4):
        depth = {} if size == 4 else {"max_depth": size}
        rows[f"L = {size}"] = {
            "newton": boosted("setting-2", "newton", size),
            "paper": boosted("setting-2", "paper", size),
            "ridge": Job.of("setting-2", "ridge"),
            "forest": Job.of("setting-2", "forest"),
            "xgboost": Job.of("setting-2", "xgboost", **depth),
        }
    return Study(rows)


STUDIES = {
    "settings": simulated(SETTINGS),
    "discrete": simulated(DISCRETE),
    "real": Study(
        {
            "wisconsin": everyone("wisconsin", learning_rate=1.0),
            "boston": everyone("boston", learning_rate=1.0, n_covariates=5),
        }
    ),
    "margins": margins(),
    "setting-two": setting_two(),
    "grid": grid(),
    "speed": Study(
        {
            data: {"paper, 200 components": boosted(data, "paper", n_components=200)}
            for data in ("setting-1", "discrete-100-order-2")
        },
        repeats=5,
    ),
}
