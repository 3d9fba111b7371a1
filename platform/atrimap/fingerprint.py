"""Short digests of code and files: two things with one digest give one result."""

import glob
import hashlib
import inspect
import json
import sys
from functools import cache, lru_cache
from pathlib import Path
from types import CodeType
from typing import Any

from atrimap.params import Params, name_of
from atrimap.provenance import package_of
from atrimap.registry import installed


def digest(*parts: Any) -> str:
    """A digest of JSON-like values."""
    text = json.dumps(parts, sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:20]


def plugin_digest(plugin: Params) -> str:
    """A digest of a plugin's code and version, its parameters, and the files that they name."""
    files = [file_digest(value) for _, value in plugin if isinstance(value, Path)]
    cell = installed("cell").get(str(getattr(plugin, "cell", "")))
    code = [code_digest(cls) for cls in (type(plugin), cell) if cls is not None]
    return digest(name_of(plugin), code, plugin.model_dump(mode="json"), files)


@cache
def code_digest(cls: type) -> str:
    """A digest of a class's package version and source, so that editing a plugin counts too."""
    module = sys.modules.get(cls.__module__)
    file = getattr(module, "__file__", None)
    if file is None or not package_of(cls):  # a script or a notebook
        return digest(_reachable_code(cls, set()))
    in_package = bool(getattr(module, "__package__", ""))
    files = sorted(Path(file).parent.glob("*.py")) if in_package else [Path(file)]
    return digest(package_of(cls), [path.read_text("utf-8") for path in files])


def _reachable_code(thing: Any, seen: set[int]) -> Any:
    """The code of a class or function, with the script's own functions and constants it uses."""
    if isinstance(thing, bool | int | float | str | tuple):
        return [_reachable_code(v, seen) for v in thing] if isinstance(thing, tuple) else thing
    if isinstance(thing, CodeType):
        return [thing.co_code.hex(), thing.co_names, _reachable_code(thing.co_consts, seen)]
    if id(thing) in seen:
        return None
    seen.add(id(thing))
    if isinstance(thing, type):
        own = [c for c in thing.__mro__ if c.__module__ == thing.__module__]
        members = [v for c in own for k, v in vars(c).items() if not k.startswith("__")]
        return [_reachable_code(getattr(v, "__func__", v), seen) for v in members]
    if inspect.isfunction(thing):
        used = inspect.getclosurevars(thing)
        near = [
            value
            for value in (used.globals | used.nonlocals).values()  # type: ignore[operator]
            if getattr(value, "__module__", thing.__module__) == thing.__module__
        ]
        return _reachable_code((thing.__code__, thing.__defaults__, *near), seen)
    return None


def file_digest(path: Path) -> str:
    """A digest of a store's listing, or of a file's content and its same-named companions'."""
    if path.is_dir():
        stats = ((p.relative_to(path), p.stat()) for p in sorted(path.rglob("*")) if p.is_file())
        return digest([(name, stat.st_size, stat.st_mtime_ns) for name, stat in stats])
    files = {path, *path.parent.glob(f"{glob.escape(path.stem)}.*")}
    chosen = [p for p in sorted(files) if p.is_file() and p.suffix != ".toml"]
    return digest([_content_digest(p, p.stat().st_mtime_ns) for p in chosen])


@lru_cache(maxsize=256)
def _content_digest(path: Path, modified_ns: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
