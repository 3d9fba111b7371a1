"""The command that opens the viewer."""

import os
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from atrimap.cli.options import Force


def view(
    path: Annotated[Path, Argument(help="A store, a study's folder or any readable file.")],
    screenshot: Annotated[
        Path | None, Option(metavar="FILE.png", help="Save a picture of the window and exit.")
    ] = None,
    force: Force = False,
) -> None:
    """Explore a recording or a study in napari."""
    from atrimap.viewer import launch

    if screenshot is None:
        launch.view(path, block=True)
        return
    os.environ.setdefault("NAPARI_CONFIG", "")  # neither use nor change the user's napari settings
    launch.screenshot(path, screenshot, force=force)
    print(f"Wrote {screenshot}")
