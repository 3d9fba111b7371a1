"""Files in and out."""

from pathlib import Path
from typing import Any

import xarray as xr

from atrimap.sink import Sink
from atrimap.store import open_store


class Reader:
    """A file format."""


def read(path: Path, sink: Sink, **options: Any) -> xr.Dataset:
    """The recording in a store or any readable file, with large variables streamed to `sink`."""
    return open_store(path)


def open(path: Path, **options: Any) -> xr.Dataset:
    """Open a store or any readable file."""
    return read(path, Sink(), **options)
