"""Ventricular cancellation: beat detection, the published cancellers and our own."""

from atrimap import Step, hookimpl

from .beats import Beats
from .interpolation import ArInterp, Rabs, Zero
from .lead_based import Avc, Ica
from .recommended import Cancel
from .subtraction import Abs, Mtms, Pabs, Tms, TmsMpso


@hookimpl
def atrimap_steps() -> list[type[Step]]:
    return [Beats, Cancel, Tms, Abs, Pabs, Mtms, TmsMpso, Avc, Ica, Rabs, ArInterp, Zero]
