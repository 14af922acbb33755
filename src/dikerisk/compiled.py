"""The decorator of all compiled kernels, with a disk cache that cannot go stale.

numba checks only a kernel's own file before it reuses compiled code, so a changed formula in another file
would go unnoticed. Here the cache folder is named after every source file that the kernel's module imports.
"""

import hashlib
import re
import threading
import uuid
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
import platformdirs

Function = TypeVar("Function", bound=Callable[..., Any])
# Kernels take Python's and numpy's scalars alike.
Index = int | np.integer
Flag = bool | np.bool_

_PACKAGE = Path(__file__).parent
_IMPORT = re.compile(r"^from dikerisk([.\w]*) import \(?([\w\s,]+?)\)?$", re.MULTILINE)
_USUAL: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_configuring = threading.Lock()


def kernel(function: Function) -> Function:
    """Compile a function that may allocate arrays. It releases the GIL, so that threads run it side by side."""
    return compiled_with()(function)


def lean_kernel(function: Function) -> Function:
    """Compile a function that allocates nothing. It skips reference counting, which dominates small calls."""
    return compiled_with(_nrt=False)(function)


def inner_kernel(function: Function) -> Function:
    """A lean kernel for other kernels only. Python must not call it: its wrapper, most of the work, is left out."""
    return compiled_with(_nrt=False, no_cpython_wrapper=True)(function)


def compiled_with(**options: Any) -> Callable[[Function], Function]:
    """A kernel decorator with further numba options."""

    def decorate(function: Function) -> Function:
        folder = _cache_folder(Path(function.__code__.co_filename))
        with _configuring:
            config: Any = numba.config
            before, config.CACHE_DIR = config.CACHE_DIR, str(folder or "")
            try:
                return numba.njit(cache=folder is not None, **_USUAL, **options)(function)
            finally:
                config.CACHE_DIR = before

    return decorate


def is_ready(function: Any) -> bool:
    """Whether a call of this kernel starts at once: it is in memory or in the cache."""
    folder = function.stats.cache_path
    return bool(function.signatures) or bool(folder and any(Path(folder).glob(f"*.{function.__name__}-*.nbc")))


@cache
def _imported(path: Path) -> tuple[Path, ...]:
    found = []
    for module, names in _IMPORT.findall(path.read_text(encoding="utf-8")):
        parent = _PACKAGE.joinpath(*module.split("."))
        found += [parent.with_suffix(".py"), *(parent / f"{name}.py" for name in re.findall(r"\w+", names))]
    return tuple(one for one in found if one.is_file())


@cache
def _cache_folder(path: Path) -> Path | None:
    sources = [path, Path(__file__)]
    for source in sources:
        sources += [one for one in _imported(source) if one not in sources]
    digest = hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()[:16]
    chosen = getattr(numba.config, "CACHE_DIR", "")
    roots = [Path(chosen)] if chosen else [_PACKAGE / "__pycache__", platformdirs.user_cache_path("dikerisk")]
    for root in roots:
        folder = root / "kernels" / digest
        try:
            folder.mkdir(parents=True, exist_ok=True)
            # Not tempfile, which retries almost for ever in a folder that Windows denies. The name is as long as
            # numba's, since Windows also limits the length of a path.
            probe = folder / (uuid.uuid4().hex * 4)
            probe.touch()
            probe.unlink()
        except OSError:
            continue
        return folder
    return None
