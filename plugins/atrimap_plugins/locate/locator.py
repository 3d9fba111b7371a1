"""The step `locate`."""

import xarray as xr
from pydantic import Field

from atrimap import Locator, Rotor, positions, sampling


class Locate(Locator):
    """Find zero or more rotors from the phase of the electrograms. It needs no tuning.

    A rotor is a phase singularity that lasts some turns and that activation runs round without a
    leap. Its score is the evenness of that run, from 0 to 1, times the share of the recording in
    which it was seen.
    """

    name = "locate"

    min_turns: float = Field(3.0, ge=1, le=12, description="Turns that a rotor must last.")
    min_evenness: float = Field(
        0.75, gt=0, lt=1, description="How evenly activation must run round it, 0 to 1."
    )

    def check_recording(self, rec: xr.Dataset) -> None:
        positions(rec)

    def apply(self, rec: xr.Dataset) -> list[Rotor]:
        from .joining import join
        from .search import Search
        from .sites import gather

        search = Search(gather(rec), self.min_turns)
        passages = search.run(self.min_evenness)
        return join(passages, search.ring_mm, float(rec["time"][0]), sampling(rec).duration_s)
