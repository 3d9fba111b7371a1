"""The source `mixture`: one patient's real QRS complexes on another's real atrial electrogram."""

from fractions import Fraction
from pathlib import Path

import numpy as np
import xarray as xr
from pydantic import Field
from scipy import signal

import atrimap
from atrimap import AtrimapError, Sink, Source, bridge_gaps, make_recording, note, unknown

from .amplitude import atrial_peak
from .farfield import Ratio

TAPER = 0.4
MIN_DURATION_S = 1.0


class Mixture(Source):
    """Real QRS complexes added to a real atrial bipole that has no far field of its own.

    The complexes are cut from one surface lead. The donor's other leads become the ECG, so no
    canceller sees the very signal that was added.
    """

    name = "mixture"

    atrial: Path = Field(description="The recording that gives the atrial signal.")
    ventricular: Path = Field(description="The recording whose ECG gives the complexes.")
    channel: str | None = Field(None, description="The atrial channel; by default the first.")
    lead: str | None = Field(None, description="The lead that is added; by default the first.")
    ratio: Ratio = 4.0
    duration_s: float | None = Field(
        None, ge=MIN_DURATION_S, description="At most this long; by default all that both have."
    )
    window_ms: float = Field(120.0, ge=20, le=1000, description="Cut round each beat, ms.")
    highpass_hz: float = Field(1.0, gt=0, le=20, description="Applied to both recordings, Hz.")

    def generate(self, sink: Sink) -> xr.Dataset:
        host, donor = atrimap.open(self.atrial), atrimap.open(self.ventricular)
        if not host.sizes["electrode"]:
            raise AtrimapError(f"{self.atrial.name} has no electrograms; choose another atrial=")
        if "ecg" not in donor:
            raise AtrimapError(f"{self.ventricular.name} has no ECG; choose another ventricular=")
        labels, leads = (list(map(str, names.values)) for names in (host["label"], donor["lead"]))
        row, lead = _place("channel", self.channel, labels), _place("lead", self.lead, leads)
        lengths = [atrimap.sampling(rec).duration_s for rec in (host, donor)]
        duration_s, fs_hz = min(*lengths, self.duration_s or np.inf), host.attrs["fs_hz"]
        if duration_s < MIN_DURATION_S:
            raise AtrimapError(f"the recordings share only {duration_s:g} s; give longer ones")
        atrial = self._prepared(host["egm"][row : row + 1], fs_hz, fs_hz, duration_s)
        ecg = self._prepared(donor["ecg"], donor.attrs["fs_hz"], fs_hz, duration_s)
        n_samples = min(atrial.shape[1], ecg.shape[1])
        atrial, ecg = atrial[:, :n_samples], ecg[:, :n_samples]
        beats = np.rint(_beat_times(donor, duration_s) * fs_hz).astype(int)
        beats = beats[beats < n_samples]
        if not len(beats):
            raise AtrimapError(f"{self.ventricular.name} has no beats; choose another ventricular=")
        complexes, peak = cut_complexes(ecg[lead], beats, round(self.window_ms * fs_hz / 1000))
        if min(peak, atrial_peak(atrial)) < 1e-9:
            flat = f"lead {leads[lead]}" if peak < 1e-9 else f"channel {labels[row]}"
            raise AtrimapError(f"{flat} is flat; choose another with {flat.split()[0]}=")
        if len(leads) == 1:
            note("mixture: the donor has no second lead, so the mixture has beat times but no ECG")
        return make_recording(
            atrial + self.ratio * atrial_peak(atrial) / peak * complexes,
            fs_hz=fs_hz,
            labels=[labels[row]],
            ecg=np.delete(ecg, lead, axis=0),
            leads=leads[:lead] + leads[lead + 1 :],
            beats_s=beats / fs_hz,
            true_atrial=atrial,
        )

    def _prepared(
        self, signals: xr.DataArray, from_hz: float, to_hz: float, duration_s: float
    ) -> np.ndarray:
        """(row, time) cut to length, without gaps, high-passed and at the rate `to_hz`."""
        values = signals[:, : round(duration_s * from_hz)].values.astype(float)
        if not np.isfinite(values).all():
            note("mixture: missing samples are bridged by straight lines")
        sections = signal.butter(2, self.highpass_hz, "highpass", fs=from_hz, output="sos")
        values = signal.sosfiltfilt(sections, bridge_gaps(values))
        ratio = Fraction(to_hz / from_hz).limit_denominator(10_000)
        return signal.resample_poly(values, ratio.numerator, ratio.denominator, axis=1)


def cut_complexes(lead: np.ndarray, beats: np.ndarray, length: int) -> tuple[np.ndarray, float]:
    """(time,) `lead` under a Tukey window round each beat and 0 elsewhere; and its median peak."""
    at = beats[:, None] + np.arange(length) - length // 2
    inside = (at >= 0) & (at < len(lead))
    taper = np.broadcast_to(signal.windows.tukey(length, TAPER), at.shape)
    weight = np.zeros(len(lead))
    np.maximum.at(weight, at[inside], taper[inside])
    complexes = weight * lead
    peaks = np.abs(complexes[np.clip(at, 0, len(lead) - 1)]).max(axis=1)
    return complexes, float(np.median(peaks))


def _beat_times(donor: xr.Dataset, duration_s: float) -> np.ndarray:
    """The donor's own or detected beats, in seconds from its start."""
    fs_hz = donor.attrs["fs_hz"]
    if "beat_s" not in donor:
        donor = atrimap.run(donor.isel(time=slice(round(duration_s * fs_hz))), "beats")
    return atrimap.beat_samples(donor) / fs_hz


def _place(what: str, name: str | None, names: list[str]) -> int:
    if name is not None and name not in names:
        raise unknown(what, name, names)
    return 0 if name is None else names.index(name)
