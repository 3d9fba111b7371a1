"""Scores compare a processed recording with its truth. They never change a result."""

from importlib import import_module
from typing import Any

import numpy as np
import xarray as xr

from atrimap.errors import unknown

KINDS = ("location", "cancellation")


def score(rec: xr.Dataset, kind: str = "location", **options: Any) -> dict[str, Any]:
    """The `location` or `cancellation` scores of a recording, as a study's table lists them.

    Cancellation takes the options `before` (the recording that the canceller got), `window_ms`
    and `ar_ms`.
    """
    if kind not in KINDS:
        raise unknown("kind of score", kind, KINDS)
    scores = import_module(f"{__name__}.{kind}").score(rec, **options)
    return {name: np.asarray(value).item() for name, value in scores.items()}


def check_options(kind: str, options: dict[str, Any]) -> dict[str, Any]:
    """The options of a kind of score, validated by its module's `Options` if it takes any."""
    model = getattr(import_module(f"{__name__}.{kind}"), "Options", None)
    if model is None and options:
        raise unknown(f"option of {kind} scores", next(iter(options)), ())
    return model.from_text(options).model_dump() if model else {}
