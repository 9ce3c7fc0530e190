"""Compiled kernels on disk, keyed on every source that they can use.

numba's own cache watches only a kernel's file, so it misses a change in a part or a constant from
another. Here each entry is one file that carries its checksum and is put in place whole. There is
no index for two processes to race over.
"""

import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import caching, serialize

from copulareg._kernel_sources import PACKAGE, reachable_sources

_SUFFIX = f".{sys.implementation.cache_tag}.kernel"
_DIGEST_LENGTH = 24


def cache_for(function: Callable[..., Any]) -> caching.NullCache:
    """Return a kernel's cache, which keeps nothing if it could not do so safely."""
    # Taken at import: after an upgrade, a running process must not file old code under a new key.
    key = _source_key(function.__module__)
    if key is not None and function.__closure__ is None:
        with suppress(RuntimeError):  # neither the package's folder nor the user's is writable
            return _KernelCache(function, key)
    return caching.NullCache()


class _KernelCache(caching.NullCache):
    """The entries of one kernel, behind the interface that numba's dispatcher calls."""

    def __init__(self, function: Callable[..., Any], key: str) -> None:
        # numba picks a folder by a function's file. One for all lets a moved kernel's entries go.
        self._codec = caching.CompileResultCacheImpl(cache_for)
        self._folder = Path(self._codec.locator.get_cache_path())
        self._prefix = f"{function.__module__}-{key}-{function.__name__}"
        self._line = function.__code__.co_firstlineno

    @property
    def cache_path(self) -> str:
        return str(self._folder)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        path = self._entry(sig, target_context.codegen())
        with suppress(Exception):  # whatever is wrong with an entry, compiling replaces it
            checksum, _, payload = path.read_bytes().partition(b"\n")
            if checksum == _checksum(path, payload):
                return self._codec.rebuild(target_context, pickle.loads(payload))
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if not self._codec.check_cachable(cres):
            return
        path, payload = self._entry(sig, cres.codegen), serialize.dumps(self._codec.reduce(cres))
        draft = Path(f"{path}.{uuid.uuid4().hex[:8]}")
        with suppress(OSError):  # a full disk is no reason to end a fit
            self._folder.mkdir(parents=True, exist_ok=True)
            try:
                draft.write_bytes(_checksum(path, payload) + b"\n" + payload)
                os.replace(draft, path)
            finally:
                draft.unlink(missing_ok=True)
            _remove_stale_entries(self._folder)

    def _entry(self, sig: Any, codegen: Any) -> Path:
        variant = repr((self._line, [_layout(kind) for kind in sig], codegen.magic_tuple()))
        return self._folder / f"{self._prefix}-{_digest(variant.encode())}{_SUFFIX}"


def _source_key(module: str) -> str | None:
    sources = reachable_sources(module)
    if not sources:
        return None
    digests = sorted((name, _digest(source)) for name, source in sources.items())
    return _digest(repr((numba.__version__, np.__version__, digests)).encode())


def _layout(kind: Any) -> Any:
    """Describe an argument's type; the name of a named tuple's type leaves out its fields."""
    members = [_layout(member) for member in getattr(kind, "types", ())]
    return str(kind), list(getattr(kind, "fields", ())), members


def _remove_stale_entries(folder: Path) -> None:
    stale = list(PACKAGE.rglob("__pycache__/*.nb[ic]"))  # numba's own, which 0.1.0 leaves behind
    entries = list(folder.glob(f"*{_SUFFIX}*"))
    for module in {entry.name.partition("-")[0] for entry in entries}:
        current = f"{module}-{_source_key(module)}-"
        ours = (entry for entry in entries if entry.name.startswith(f"{module}-"))
        stale += [entry for entry in ours if not entry.name.startswith(current)]
    for path in stale:
        with suppress(OSError):
            path.unlink()


def _checksum(path: Path, payload: bytes) -> bytes:
    return _digest(path.name.encode() + payload).encode()


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:_DIGEST_LENGTH]
