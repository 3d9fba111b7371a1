"""Finds the installed plugins. One that is broken is reported, and the others keep working."""

import inspect
import re
import threading
from collections.abc import Iterable
from importlib import metadata
from typing import Any, TypeVar

import pluggy

import atrimap
from atrimap import hooks
from atrimap.errors import AtrimapError, PluginError, note, one_line, unknown
from atrimap.params import name_of

BASES = {"step": "Step", "source": "Source", "reader": "Reader", "cell": "Cell"}
BUILT_IN = "atrimap"
SCRIPT = "this script"

Plugin = TypeVar("Plugin", bound=type)


class Registry:
    """The plugin classes by kind and name, where each came from, and what failed to load."""

    def __init__(self, entry_points: Iterable[Any] = ()) -> None:
        self.classes: dict[str, dict[str, Any]] = {kind: {} for kind in BASES}
        self.origins: dict[tuple[str, str], str] = {}
        self.clashes: dict[tuple[str, str], str] = {}
        self.problems: list[str] = []
        for point in sorted(entry_points, key=lambda p: (p.dist.name != BUILT_IN, p.dist.name)):
            try:
                self._load(point.load(), point.dist.name)
            except (Exception, SystemExit) as error:
                self.problems.append(
                    f"plugin '{point.name}' of the package {point.dist.name} failed to load: "
                    f"{one_line(error)}"
                )

    def _load(self, module: object, origin: str) -> None:
        manager = pluggy.PluginManager("atrimap")
        manager.add_hookspecs(hooks)
        manager.register(module)
        manager.check_pending()
        for kind in BASES:
            for classes in getattr(manager.hook, f"atrimap_{kind}s")():
                for cls in classes:
                    self.add(kind, cls, origin)

    def add(self, kind: str, cls: Any, origin: str) -> None:
        """Take in one class. A built-in keeps its name; two other claimants both lose it."""
        name = _checked_name(kind, cls)
        first = self.origins.get((kind, name))
        if first is None or first == origin == SCRIPT or self.classes[kind].get(name) is cls:
            self.classes[kind][name] = cls
            self.origins.setdefault((kind, name), origin)
            return
        clash = f"the {kind} name '{name}' is claimed by both {first} and {origin}"
        if origin == SCRIPT:
            raise PluginError(f"{clash}; give your class another name")
        if first == BUILT_IN:
            clash += f"; the built-in is used, so rename the one in {origin}"
        else:
            clash += "; rename or uninstall one"
            self.classes[kind].pop(name, None)
        self.clashes[kind, name] = clash
        self.problems.append(clash)

    def lookup(self, kind: str, name: str) -> Any:
        clash = self.clashes.get((kind, name))
        if name in self.classes[kind]:
            if clash:
                note(clash)
            return self.classes[kind][name]
        if clash:
            raise PluginError(clash)
        error = unknown(kind, name, self.classes[kind])
        raise AtrimapError(". Note that ".join([str(error), *self.problems]))


def _checked_name(kind: str, cls: Any) -> str:
    if not (isinstance(cls, type) and issubclass(cls, getattr(atrimap, BASES[kind]))):
        raise PluginError(f"{cls!r} is not a subclass of atrimap.{BASES[kind]}")
    if inspect.isabstract(cls):
        missing = ", ".join(sorted(getattr(cls, "__abstractmethods__", ())))
        raise PluginError(f"{cls.__name__} lacks the method {missing}")
    if "name" in getattr(cls, "model_fields", ()):
        raise PluginError(f'{cls.__name__} annotates its name; write plainly name = "..."')
    if not re.fullmatch(r"[A-Za-z_][\w-]*", name_of(cls)):
        raise PluginError(f"'{name_of(cls)}' is not a plugin name; use letters, digits, - and _")
    return name_of(cls)


_lock = threading.RLock()
_registry: Registry | None = None


def registry() -> Registry:
    """This process's plugins, loaded on first use."""
    global _registry
    with _lock:
        if _registry is None:
            _registry = Registry(metadata.entry_points(group="atrimap"))
        return _registry


def lookup(kind: str, name: str) -> Any:
    """The class of the `step`, `source`, `reader` or `cell` with this name."""
    return registry().lookup(kind, name)


def kind_of(name: str) -> str:
    """Which kind of plugin has this name; steps come first."""
    return next((kind for kind in BASES if name in registry().classes[kind]), "step")


def installed(kind: str) -> dict[str, Any]:
    """Every `step`, `source`, `reader` or `cell` class, sorted by name."""
    return dict(sorted(registry().classes[kind].items()))


def register(cls: Plugin) -> Plugin:
    """A class decorator that lets step strings and studies name a script's own plugin."""
    for kind, base in BASES.items():
        if isinstance(cls, type) and issubclass(cls, getattr(atrimap, base)):
            registry().add(kind, cls, SCRIPT)
            return cls
    raise PluginError(f"{cls!r} is not a step, source, reader or cell class")
