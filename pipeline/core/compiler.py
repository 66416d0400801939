"""Compiling loops with Numba, and keeping the machine code on disk under a key of all that went into it.

Numba's own cache notices edits only to the file that a loop is in, though it freezes the constants and
functions of other files into the machine code. So each version of a loop gets a cache folder of its own.
"""

import logging
import os
import shutil
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, ParamSpec, TypeVar, cast

import numpy as np

from pipeline.core.bundled import PACKAGE, user_cache_folder
from pipeline.core.digest import checksum, digest

log = logging.getLogger(__name__)

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_setting_up = threading.Lock()


def compiled(loop: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Compile the loop on first use, with the plain functions of ours that it calls. It releases the GIL.

    Numba compiles again for each kind of array, so pass writable, contiguous ones of the declared types.
    """
    machine_code: Callable[_Arguments, _Result] | None = None

    @wraps(loop)
    def run(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
        nonlocal machine_code
        if machine_code is None:
            with _setting_up:
                machine_code = machine_code or cast(Callable[_Arguments, _Result], _load(loop, arguments))
        return machine_code(*arguments, **keywords)

    return run


def _load(loop: Any, arguments: tuple[object, ...]) -> Any:
    """The loop, compiled for these arguments. Machine code that cannot be read back is made again."""
    import numba

    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return loop
    inputs = dict(_inputs(loop))
    for helper in inputs.values():
        if isinstance(helper, FunctionType) and helper is not loop:
            _allow_in_loops(helper)
    root = _cache_root()
    folder = root and root / f"{loop.__name__}-{digest(_OPTIONS, list(map(_describe, inputs.items())))[:16]}"
    if not (folder and folder.exists()):
        _announce_compiling()
    dispatcher, signature = _dispatcher(loop, folder), tuple(map(numba.typeof, arguments))
    try:
        dispatcher.compile(signature)
    except Exception:  # Unpickling a damaged file can raise anything. A real fault is raised again below.
        if folder:
            shutil.rmtree(folder, ignore_errors=True)
        dispatcher = _dispatcher(loop, folder)
        try:
            dispatcher.compile(signature)
        except OSError:  # The disk is full, say.
            dispatcher = _dispatcher(loop, None)
    return dispatcher


def _dispatcher(loop: Any, folder: Path | None) -> Any:
    import numba

    config: Any = numba.config
    users_folder, config.CACHE_DIR = config.CACHE_DIR, str(folder or "")
    try:
        return numba.njit(cache=folder is not None, **_OPTIONS)(loop)  # type: ignore[call-overload]
    finally:
        config.CACHE_DIR = users_folder


@cache
def _allow_in_loops(helper: FunctionType) -> None:
    from numba.extending import register_jitable

    register_jitable(error_model=_OPTIONS["error_model"])(helper)


def _inputs(function: FunctionType) -> Iterator[tuple[str, object]]:
    """The function, and each global that it names or that the functions it calls do."""
    yield f"{function.__module__}.{function.__name__}", function
    names = [name for code in _with_nested(function.__code__) for name in code.co_names]
    modules = [function.__globals__.get(name) for name in names]
    scopes = [vars(each) for each in modules if isinstance(each, ModuleType) and _is_ours(each.__name__)]
    for scope in [function.__globals__, *scopes]:
        for name in filter(scope.__contains__, names):
            if isinstance(scope[name], FunctionType):
                yield from _inputs(scope[name])
            elif not isinstance(scope[name], ModuleType):
                yield f"{scope['__name__']}.{name}", scope[name]


def _is_ours(module: str) -> bool:
    return module.partition(".")[0] == PACKAGE.name


def _with_nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_nested(constant)


def _describe(named: tuple[str, object]) -> object:
    name, value = named
    if isinstance(value, FunctionType):
        return name, [
            (code.co_code, code.co_names, [each for each in code.co_consts if not isinstance(each, CodeType)])
            for code in _with_nested(value.__code__)
        ]
    if isinstance(value, np.ndarray):
        return name, value.dtype, value.shape, checksum(value.tobytes())
    return name, repr(value)


@cache
def _cache_root() -> Path | None:
    """The first folder that can be written to."""
    chosen = [Path(named) for named in [os.getenv("NUMBA_CACHE_DIR")] if named]
    for parent in [*chosen, PACKAGE / "__pycache__", user_cache_folder()]:
        with suppress(OSError):
            (root := parent / "compiled-loops").mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=root).close()
            return root
    log.warning("Compiled loops cannot be kept, so every run is slower. Set NUMBA_CACHE_DIR to a folder.")
    return None


@cache
def _announce_compiling() -> None:
    log.info("Compiling some loops. This takes a few seconds, once for an installation.")
