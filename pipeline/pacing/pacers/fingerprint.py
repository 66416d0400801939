"""A digest of all the code that a pacer's results depend on: the engine's, and the pacer's own."""

import ast
import importlib.util
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

from pipeline.core.digest import checksum, digest
from pipeline.core.source_digest import logic_digest
from pipeline.pacing.pacers.pacer import Pacer

_BUILT_INS = "pacing/pacers/builtin"
_ENGINE = (
    "pacing",
    "backtest/market_batches.py",
    "backtest/replay_days.py",
    *(f"core/{name}.py" for name in ("arrays", "auction_ids", "day_range", "units")),
)
_NO_PART_IN_RESULTS = (
    *(f"pacing/pacers/{name}.py" for name in ("fingerprint", "registry")),
    *(f"pacing/replay/{name}.py" for name in ("advice", "notebook", "warm_up")),
)


@cache
def code_digest(kind: type) -> str:
    """Worked out once, since the code that runs is the code as it was imported."""
    # Every result's `bound_error` comes from `hindsight`.
    parts = [logic_digest(*_ENGINE, without=(_BUILT_INS, *_NO_PART_IN_RESULTS))]
    parts.append(logic_digest(f"{_BUILT_INS}/hindsight.py"))
    for name, source in sorted(_sources_behind(kind).items()):
        parts.append(_without_other_pacers(source, kind) if name == kind.__module__ else source)
    return digest(kind.__qualname__, parts)[:16]


def _sources_behind(kind: type) -> dict[str, str]:
    """By module: those of the class and its bases, and the user's modules that they import anywhere.

    Imports are read from the source, since one inside a method has not run yet.
    """
    sources: dict[str, str] = {}
    waiting = [base.__module__ for base in kind.__mro__ if base is not object]
    own_packages = {_package_of(name) for name in waiting}
    looked_at = set()
    while waiting:
        if (name := waiting.pop()) in looked_at:
            continue
        looked_at.add(name)
        if _package_of(name) == "pipeline":
            if name.replace(".", "/").startswith(f"pipeline/{_BUILT_INS}"):
                sources["pipeline"] = logic_digest(_BUILT_INS)
            continue
        spec = _find(name)
        file = Path(spec.origin) if spec and spec.origin and spec.has_location else None
        if (
            spec is None
            or file is None
            or (_package_of(name) not in own_packages and _is_library(name, file))
        ):
            continue
        sources[name] = _source_of(spec)
        waiting += [*_imports_in(sources[name], spec.parent), name.rpartition(".")[0] or name]
    return sources


def _package_of(module: str) -> str:
    return module.partition(".")[0]


def _is_library(name: str, file: Path) -> bool:
    installed = any(part in ("site-packages", "dist-packages") for part in file.parts)
    return installed or _package_of(name) in sys.stdlib_module_names


def _find(name: str) -> ModuleSpec | None:
    """Where the module is, without running it or its packages. None if the name is no module's."""
    package = name.rpartition(".")[0]
    with suppress(ImportError, ValueError, KeyError):
        if not package or name in sys.modules:
            return importlib.util.find_spec(name)
        if (parent := _find(package)) and parent.submodule_search_locations:
            return PathFinder.find_spec(name, list(parent.submodule_search_locations))
    return None


def _source_of(spec: ModuleSpec) -> str:
    """For a compiled module, or one that does not decode, a comment with the checksum of its file."""
    loader = spec.loader
    with suppress(AttributeError, ImportError, SyntaxError, UnicodeError):
        if (source := loader.get_source(spec.name)) is not None:  # type: ignore[union-attr]
            return str(source)
    return f"# {checksum(Path(str(spec.origin)).read_bytes())}"


def _imports_in(source: str, package: str | None) -> Iterator[str]:
    """What its import statements, and its calls of `import_module` on literal text, may name."""
    with suppress(SyntaxError, ValueError):  # The pacer fails on such a module if it comes to import it.
        for node in ast.walk(ast.parse(source)):
            with suppress(ImportError):  # A relative import outside any package.
                match node:
                    case ast.Import(names=names):
                        yield from (alias.name for alias in names)
                    case ast.ImportFrom(module=module, names=names, level=level):
                        origin = importlib.util.resolve_name("." * level + (module or ""), package)
                        yield from (origin, *(f"{origin}.{alias.name}" for alias in names))
                    case ast.Call(func=function, args=[ast.Constant(value=str(name)), *_]):
                        if ast.unparse(function).endswith(("import_module", "__import__")):
                            yield importlib.util.resolve_name(name, package)


def _without_other_pacers(source: str, kind: type) -> str:
    """Editing one pacer leaves the results of its neighbours in the file current, unless they mention it."""
    module, lines = sys.modules.get(kind.__module__), source.split("\n")
    try:
        statements = ast.parse(source).body
    except SyntaxError:  # It has been edited since it was imported.
        return source
    kept, others = [], {}
    for node in statements:
        first = min(part.lineno for part in [node, *getattr(node, "decorator_list", [])])
        text = "\n".join(lines[first - 1 : node.end_lineno])
        defined = getattr(module, node.name, None) if isinstance(node, ast.ClassDef) else None
        if isinstance(defined, type) and issubclass(defined, Pacer) and defined not in kind.__mro__:
            others[getattr(node, "name", "")] = text
        else:
            kept.append(text)
    while used := [name for name in others if re.search(rf"\b{name}\b", "\n".join(kept))]:
        kept += [others.pop(name) for name in used]
    return "\n".join(kept) or source
