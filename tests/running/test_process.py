"""How a fit behaves as a process: its output, Ctrl-C, and installs that cannot be written to."""

import io
import os
import signal
import subprocess
import sys

import numpy as np
import pytest

from copulareg import CopulaBoost, _progress

FIT = """
import numpy as np
from copulareg import CopulaBoost
x = np.random.default_rng(0).normal(size=(2000, 4))
model = CopulaBoost(x[:, 0] * x[:, 1] + x[:, 2], x[:, [0, 1, 3]])
"""
SCORE = """
import numpy as np
from copulareg.margins.scores import ScoreMargins
x = np.arange(3.0)[:, None]
print(ScoreMargins.fit(x, np.array([True]), np.ones(3), "auto").transform(x)[1, 1])
"""


class Terminal(io.StringIO):
    def isatty(self):
        return True


def python(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.run(
        command, capture_output=True, text=True, check=True, env=os.environ | environment
    )


@pytest.mark.parametrize(
    ("stream", "progress", "shown"),
    [
        (Terminal, "auto", True),
        (io.StringIO, "auto", False),
        (Terminal, False, False),
        (io.StringIO, True, True),
    ],
)
def test_the_bar_shows_in_a_terminal_and_not_in_a_pipe(monkeypatch, stream, progress, shown):
    x = np.random.default_rng(0).normal(size=(100, 2))
    model = CopulaBoost(x[:, 0], x[:, 1:])
    model.fit(n_components=1)  # any compiling is announced here
    monkeypatch.setattr(_progress, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(sys, "stderr", stream())
    model.fit(progress=progress)
    assert ("Boosting" in sys.stderr.getvalue()) if shown else (sys.stderr.getvalue() == "")


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_ends_a_fit_that_would_run_for_hours():
    code = FIT + (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "model.fit(n_components=1)\n"
        "import threading; threading.Timer(0.3, lambda: print(flush=True)).start()\n"
        "model.fit(n_components=10**8)"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as child:
        try:
            child.stdout.readline()
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=60)[1].rstrip().endswith("KeyboardInterrupt")
        finally:
            child.kill()


def test_compiling_is_announced_once(tmp_path):
    first, second = (python(SCORE, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2))
    assert first.stderr.count("compiling") == 1
    assert second.stderr == ""


def test_kernels_run_where_no_cache_can_be_written():
    refuse = (
        "from numba.core import caching\n"
        "def refuse(self): raise PermissionError\n"
        "caching._CacheLocator.ensure_cache_path = refuse\n"
    )
    finished = python(refuse + SCORE)
    assert float(finished.stdout) == 0
    assert "compiling" in finished.stderr


def test_the_default_fit_imports_nothing_optional():
    code = FIT + "model.fit(n_components=3).summary(); import sys; print(*sys.modules)"
    loaded = set(python(code).stdout.split())
    assert "numba" in loaded
    assert not loaded & {"matplotlib", "sklearn", "dask", "pyvinecopulib"}
