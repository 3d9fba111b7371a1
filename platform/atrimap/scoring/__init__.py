"""Scores compare a processed recording with its truth. They never change a result."""

from importlib import import_module
from typing import Any

import numpy as np
import xarray as xr

from atrimap.errors import unknown

KINDS = ("location", "cancellation")


def score(rec: xr.Dataset, kind: str = "location") -> dict[str, Any]:
    """The `location` or `cancellation` scores of a recording, as a study's table lists them."""
    if kind not in KINDS:
        raise unknown("kind of score", kind, KINDS)
    scores = import_module(f"{__name__}.{kind}").score(rec)
    return {name: np.asarray(value).item() for name, value in scores.items()}
