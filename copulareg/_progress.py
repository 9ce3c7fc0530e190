"""Progress bars that show in terminals and notebooks, and never in a pipe."""

import sys
from typing import Any

_QUIET_SECONDS = 1.0


def _someone_is_watching() -> bool:
    ipython = sys.modules.get("IPython")
    if ipython is not None and hasattr(ipython.get_ipython(), "kernel"):
        return True
    return sys.stderr is not None and sys.stderr.isatty()


class _NoBar:
    def __enter__(self) -> "_NoBar":
        return self

    def __exit__(self, *error: object) -> None:
        pass

    def update(self, steps: int = 1) -> None:
        pass


def progress_bar(progress: bool | str, label: str, total: int | None, unit: str) -> Any:
    """Return a tqdm bar or a silent stand-in; ``"auto"`` shows only long tasks to a person."""
    if progress not in (True, False, "auto"):
        raise ValueError(f"progress must be True, False or 'auto', not {progress!r}.")
    if not progress or (progress == "auto" and not _someone_is_watching()):
        return _NoBar()
    from tqdm.auto import tqdm

    delay = _QUIET_SECONDS if progress == "auto" else 0
    return tqdm(desc=label, total=total, unit=f" {unit}", delay=delay, leave=False)
