"""Keeps compiled kernels between runs, in the user's cache folder, so that the install may be read-only.

Machine code is stored under a hash of its expression graph, so it can never be stale, and an edit that leaves a graph
as it was costs no compilation. Building a graph still takes up to a second, so an index leads from a fingerprint of
the `fem` package's source straight to the code.
"""

import hashlib
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

import casadi
import platformdirs
import psutil

from ribvault.fem.jit import llvm

_CHECKSUM_SIZE = hashlib.sha256().digest_size
_SOURCE_FOLDER = Path(__file__).parents[1]  # of `fem`, whose formulas use no other package of ours
# A file that changed after the process began may differ from what was imported. The margin covers coarse clocks.
_TRUSTED_UNTIL = psutil.Process().create_time() - 2.0


def formula_fingerprint(formula: Callable) -> bytes | None:
    """Identifies a top-level function of `fem` by its name and the package's source. Any other gets None."""
    name = f"{formula.__module__}.{getattr(formula, '__qualname__', '<unnamed>')}"
    if not name.startswith("ribvault.fem.") or "<" in name:  # as in <lambda> and <locals>
        return None
    source = _source_digest()
    return source and source + name.encode()


@cache
def _source_digest() -> bytes | None:
    digest = hashlib.sha256()
    paths = sorted(_SOURCE_FOLDER.rglob("*.py"))
    for path in paths:
        digest.update(path.read_bytes())
        status = path.stat()
        if max(status.st_mtime, status.st_ctime) > _TRUSTED_UNTIL:
            return None
    return digest.digest() if paths else None


def machine_code(build_graph: Callable[[], casadi.Function], source_fingerprint: bytes | None) -> bytes:
    """Returns the compiled graph. `source_fingerprint` must determine the graph; without one it is always built."""
    folder = Path(os.environ.get("RIBVAULT_CACHE") or platformdirs.user_cache_dir("ribvault"))
    index = None if source_fingerprint is None else folder / "index" / _key(source_fingerprint)
    if index and (known := _read(index)) and (code := _read(folder / "code" / known.decode())):
        return code

    graph = build_graph()
    key = _key(graph.serialize().encode())
    code = _read(folder / "code" / key)
    if code is None:
        code = llvm.compile_graph(graph)
        _write(folder / "code" / key, code)
    if index:
        _write(index, key.encode())
    return code


def _key(content: bytes) -> str:
    return hashlib.sha256(llvm.compiler_fingerprint() + content).hexdigest()[:32]


def _read(path: Path) -> bytes | None:
    """Returns a file's content, or None if it is missing or damaged."""
    with suppress(OSError):
        stored = path.read_bytes()
        checksum, content = stored[:_CHECKSUM_SIZE], stored[_CHECKSUM_SIZE:]
        if hashlib.sha256(content).digest() == checksum:
            return content
    return None


def _write(path: Path, content: bytes) -> None:
    """Writes atomically, because several processes share the folder."""
    with suppress(OSError):  # without a cache the next run only starts more slowly
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
            draft = Path(scratch) / path.name
            draft.write_bytes(hashlib.sha256(content).digest() + content)
            draft.replace(path)
