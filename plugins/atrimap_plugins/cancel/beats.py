"""The step `beats`."""

import xarray as xr
from pydantic import Field

from atrimap import AtrimapError, RecordingStep, note, variable

from .detection import MIN_FS_HZ, detect_qrs


class Beats(RecordingStep):
    """Find the ventricular beats in the surface ECG, from all its leads together."""

    name = "beats"

    refractory_ms: float = Field(200.0, ge=100, le=1000, description="Shortest RR interval, ms.")
    threshold: float = Field(
        0.3, gt=0, lt=1, description="Smallest beat, as a share of the usual one nearby."
    )
    replace: bool = Field(False, description="Detect even if the recording has beat times.")

    def apply(self, rec: xr.Dataset) -> xr.Dataset:
        if "beat_s" in rec and not self.replace:
            note("beats: kept the recording's own beat times; replace=true detects them anew")
            return rec
        if "ecg" not in rec:
            raise AtrimapError(
                "the recording has no surface ECG; give one (ecg= in from_array, --ecg on "
                "import) or give beat times (beats_s=, --beats)"
            )
        fs_hz = rec.attrs["fs_hz"]
        if fs_hz < MIN_FS_HZ:
            raise AtrimapError(
                f"{fs_hz:g} Hz is too slow to find QRS complexes; "
                f"run beats at {MIN_FS_HZ:g} Hz or more, or give beat times"
            )
        beats = detect_qrs(rec["ecg"].values, fs_hz, self.refractory_ms, self.threshold)
        if not len(beats):
            note("beats: found no QRS complex in the ECG; check its leads, or give beat times")
        times = float(rec["time"][0]) + beats / fs_hz
        return rec.drop_dims("beat", errors="ignore").assign(beat_s=variable("beat_s", times))
