"""Independent jobs through joblib, whichever backend is active."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack
from typing import Any

from threadpoolctl import threadpool_limits

from copulareg._keywords import is_whole
from copulareg._progress import progress_bar


def worker_count(n_jobs: int | None) -> int:
    """Return how many workers `n_jobs` stands for under the active joblib configuration."""
    import joblib

    if n_jobs is not None and (not is_whole(n_jobs) or n_jobs == 0):
        raise ValueError(f"n_jobs must be None, a positive int, or -1 for all cores: {n_jobs!r}.")
    return joblib.effective_n_jobs(n_jobs)


def run_jobs(
    function: Callable[[Any], Any],
    jobs: Iterable[Any],
    n_jobs: int | None = None,
    progress: bool | str = "auto",
    label: str = "",
    prefer: str | None = None,
) -> list[Any]:
    """Return ``[function(job) for job in jobs]``, computed on `n_jobs` workers.

    Kernels are single-threaded, and BLAS is limited here for threads and by joblib for
    processes, so `n_jobs` workers use `n_jobs` cores. `prefer` is joblib's hint, which a user's
    backend overrides.
    """
    import joblib

    jobs = list(jobs)
    results = []
    with progress_bar(progress, label, len(jobs), "fits") as bar, ExitStack() as limits:
        if worker_count(n_jobs) == 1:
            finished: Iterable[Any] = map(function, jobs)
        else:
            backend, _ = joblib.parallel.get_active_backend(prefer=prefer)
            if getattr(backend, "uses_threads", False):
                limits.enter_context(threadpool_limits(1))
            return_as = "generator" if backend.supports_return_generator else "list"
            # Jobs write to their arrays, so joblib must not send them as read-only maps.
            parallel = joblib.Parallel(n_jobs, prefer=prefer, return_as=return_as, max_nbytes=None)
            finished = parallel(joblib.delayed(function)(job) for job in jobs)
        for result in finished:
            results.append(result)
            bar.update()
    return results
