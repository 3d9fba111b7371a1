"""Write a new plugin package from the files in `template`."""

import re
from importlib import resources
from pathlib import Path
from string import Template

from atrimap.atomic import output
from atrimap.errors import AtrimapError
from atrimap.registry import installed


def new_plugin(name: str, out: Path) -> None:
    """Make `out` an installable package that holds a canceller called `name`, and its test."""
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9]*([-_][A-Za-z0-9]+)*", name):
        raise AtrimapError(
            f"'{name}' is not a plugin name; use letters, digits and -, as in my-abs"
        )
    if name in installed("step"):
        raise AtrimapError(f"a step called '{name}' is installed already; choose another name")
    if out.is_file() or any(out.glob("*")):
        raise AtrimapError(f"{out} exists and is not empty; choose a new folder")
    words = re.split("[-_]", name.lower())
    # The suffixes keep clear of Python's keywords and of atrimap's own packages.
    module = f"atrimap_{'_'.join(words)}_plugin"
    names = {"name": name, "module": module, "cls": "".join(map(str.title, words)) + "Canceller"}
    files = {
        "pyproject.toml": "pyproject.toml",
        "README.md": "README.md",
        "canceller.py": f"src/{module}/__init__.py",
        "test.py": f"tests/test_{module}.py",
    }
    with output(out, force=False) as folder:
        for template, target in files.items():
            text = (resources.files(__package__) / "template" / f"{template}.in").read_text("utf-8")
            (folder / target).parent.mkdir(parents=True, exist_ok=True)
            (folder / target).write_text(Template(text).substitute(names), "utf-8")
