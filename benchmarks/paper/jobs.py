"""One model on one data set, with a result file for each repeat."""

import json
import time
from dataclasses import dataclass

import numpy as np
from scipy.stats import bernoulli
from sklearn.metrics import roc_auc_score
from threadpoolctl import threadpool_limits

from benchmarks.paper.data import load
from benchmarks.paper.models import MODELS


@dataclass(frozen=True)
class Job:
    data: str
    model: str
    options: tuple = ()

    @classmethod
    def of(cls, data, model, **options):
        return cls(data, model, tuple(sorted(options.items())))

    @property
    def name(self):
        return "_".join([self.model, *(f"{key}={value}" for key, value in self.options)])

    def path(self, cache, repeat):
        return cache / self.data / self.name / f"{repeat}.json"

    def run(self, cache, repeat):
        split = load(self.data, repeat)
        with threadpool_limits(1):
            started = time.process_time()
            probability, facts = MODELS[self.model](split, **dict(self.options))
            seconds = time.process_time() - started
        y, probability = split.test.y, np.clip(probability.astype(float), 1e-12, 1 - 1e-12)
        result = {
            "loglik": bernoulli.logpmf(y, probability).sum(),
            "auc": roc_auc_score(y, probability),
            "accuracy": np.mean((probability > 0.5) == y),
            "seconds": seconds,
            **facts,
        }
        path = self.path(cache, repeat)
        path.parent.mkdir(parents=True, exist_ok=True)
        # An interrupted run must not leave half a file to be taken for a result.
        draft = path.with_suffix(".tmp")
        draft.write_text(json.dumps(result))
        draft.replace(path)
        return result

    def results(self, cache, repeats):
        """Return the results by repeat, for the repeats that have been run."""
        paths = {repeat: self.path(cache, repeat) for repeat in range(repeats)}
        return {k: json.loads(path.read_text()) for k, path in paths.items() if path.exists()}
