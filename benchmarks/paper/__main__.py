"""Rerun the studies of Brant and Hobæk Haff (2022). Run it from the project's root.

    python -m benchmarks.paper --quick          # a corner of each study, twice
    python -m benchmarks.paper                  # everything; stop and resume at will
    python -m benchmarks.paper --redo newton    # forget one model's results, and run it again
    python -m benchmarks.paper --write-docs     # also put the tables into docs/paper.md

Needs the `benchmarks` extra.
"""

import argparse
import warnings
from pathlib import Path

from tqdm import tqdm

from benchmarks.paper import tables
from benchmarks.paper.models import MODELS
from benchmarks.paper.studies import STUDIES
from copulareg.exceptions import CopularegWarning

HERE = Path(__file__).parent


def arguments():
    parser = argparse.ArgumentParser(
        "python -m benchmarks.paper",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("--studies", nargs="+", choices=STUDIES, default=list(STUDIES))
    add("--models", nargs="*", choices=MODELS, default=list(MODELS), help="none: only print")
    add("--redo", nargs="+", choices=MODELS, default=[])
    add("--repeats", type=int, help="run at most this many of each study's repeats")
    add("--quick", action="store_true")
    add("--cache", type=Path, default=HERE / ".result_cache")
    add("--write-docs", action="store_true")
    args = parser.parse_args()
    if args.write_docs and (args.quick or args.repeats):
        parser.error("--write-docs needs whole studies: leave out --quick and --repeats")
    return args


def main():
    args = arguments()
    studies = {
        name: STUDIES[name].quick() if args.quick else STUDIES[name] for name in args.studies
    }
    wanted = {
        (repeat, job)
        for study in studies.values()
        for row in study.rows.values()
        for job in row.values()
        for repeat in range(min(study.repeats, args.repeats or study.repeats))
    }
    for repeat, job in wanted:
        if job.model in args.redo:
            job.path(args.cache, repeat).unlink(missing_ok=True)
    # Repeat by repeat: an interrupted run leaves every table evenly filled.
    to_run = [
        (repeat, job)
        for repeat, job in sorted(wanted, key=lambda item: (item[0], item[1].data, item[1].name))
        if job.model in args.models and not job.path(args.cache, repeat).exists()
    ]
    warnings.simplefilter("ignore", CopularegWarning)
    for repeat, job in tqdm(to_run, unit="fit", disable=None):
        job.run(args.cache, repeat)

    made = tables.make(studies, args.cache)
    for name, table in made.items():
        print(f"{name}\n\n{table}\n")
    if args.write_docs:
        tables.write_into(HERE.parents[1] / "docs" / "paper.md", made)


if __name__ == "__main__":
    main()
