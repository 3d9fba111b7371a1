"""The step `filter`."""

from typing import Any, Self

import numpy as np
import xarray as xr
from pydantic import Field, model_validator

from atrimap import AtrimapError, Block, Sampling, SignalStep, make_recording, note, variable

EDGES = ("low_hz", "high_hz", "notch_hz")
DEFAULT_BAND = {"low_hz": 1.0, "high_hz": 200.0}
SETTLING = 7  # time constants of padding, after which a transient is below 0.1%


class Filter(SignalStep):
    """Zero-phase high-pass, low-pass, band-pass and notch. With no frequency given: 1 to 200 Hz."""

    name = "filter"

    low_hz: float | None = Field(None, gt=0, description="Remove what lies below this, Hz.")
    high_hz: float | None = Field(None, gt=0, description="Remove what lies above this, Hz.")
    order: int = Field(4, ge=1, le=10, description="Butterworth order of each edge, one way.")
    notch_hz: float | None = Field(None, gt=0, description="Remove this frequency, Hz.")
    notch_width_hz: float = Field(2.0, gt=0, description="Width of the notch at -6 dB, Hz.")
    harmonics: int = Field(
        1, ge=1, le=50, description="Notch this many multiples of notch_hz, as far as sampled."
    )
    ecg: bool = Field(False, description="Filter the surface leads too.")

    @model_validator(mode="before")
    @classmethod
    def _default_band(cls, values: dict[str, Any]) -> dict[str, Any]:
        return values if any(edge in values for edge in EDGES) else DEFAULT_BAND | values

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not (self.low_hz or self.high_hz or self.notch_hz):
            raise ValueError("nothing to filter; give low_hz, high_hz or notch_hz")
        if self.low_hz and self.high_hz and self.low_hz >= self.high_hz:
            raise ValueError("low_hz is not below high_hz; they bound the band that is kept")
        if self.notch_hz and self.notch_width_hz >= self.notch_hz:
            raise ValueError("the notch is wider than its frequency; lower notch_width_hz")
        if not self.notch_hz and self.harmonics > 1:
            raise ValueError("harmonics needs a notch; give notch_hz")
        return self

    def check(self, sampling: Sampling) -> None:
        for edge in EDGES:
            if (hz := getattr(self, edge) or 0) >= sampling.fs_hz / 2:
                raise AtrimapError(
                    f"{edge}={hz:g} is not below half the sampling rate; "
                    f"choose less than {sampling.fs_hz / 2:g} Hz"
                )
        slowest_hz = min(hz for hz in (self.low_hz, self.high_hz, self.notch_hz) if hz)
        if sampling.duration_s * slowest_hz < 0.5:
            raise AtrimapError(
                f"{sampling.duration_s:g} s is too short to filter at {slowest_hz:g} Hz; "
                "use a longer signal or a higher frequency"
            )

    def transform(self, rec: xr.Dataset) -> xr.Dataset:
        if self.ecg and "ecg" in rec:
            leads = super().transform(make_recording(rec["ecg"].data, fs_hz=rec.attrs["fs_hz"]))
            rec = rec.assign(ecg=variable("ecg", leads["egm"].data))
            return super().transform(rec) if rec.sizes["electrode"] else rec
        if self.ecg:
            note("filter: the recording has no surface leads to filter")
        return super().transform(rec)

    def apply(self, block: Block) -> np.ndarray:
        from scipy import signal

        egm, fs_hz = block.egm.astype(np.float64), block.fs_hz
        for multiple in range(1, self.harmonics + 1):
            if self.notch_hz and multiple * self.notch_hz < fs_hz / 2:
                egm = notch(egm, fs_hz, multiple * self.notch_hz, self.notch_width_hz)
        # Mirroring keeps the level for a high-pass; turning over keeps the slope for a low-pass.
        for hz, side, padding in ((self.low_hz, "high", "even"), (self.high_hz, "low", "odd")):
            if hz:
                sos = signal.butter(self.order, hz, side, fs=fs_hz, output="sos")
                decay = 2 * np.pi * hz / fs_hz * np.sin(np.pi / (2 * self.order))
                pad = min(int(SETTLING / decay) + 6 * self.order, egm.shape[1] - 1)
                egm = signal.sosfiltfilt(sos, egm, padtype=padding, padlen=pad)
        return egm


def notch(signals: np.ndarray, fs_hz: float, notch_hz: float, width_hz: float) -> np.ndarray:
    """(row, time) without one frequency. The tone is continued past the ends, so they are clean."""
    from scipy import signal

    n = signals.shape[1]
    pad = min(int(SETTLING * fs_hz / (np.pi * width_hz)) + 1, 20 * n)
    angle = 2 * np.pi * notch_hz / fs_hz * np.arange(-pad, min(pad, n))
    basis = np.stack([np.cos(angle), np.sin(angle), np.ones_like(angle)])
    fit = np.linalg.pinv(basis[:, pad:])
    # einsum, unlike a matrix product, rounds the same whatever the number of rows
    before, after = (
        np.einsum("rk,kt->rt", np.einsum("rt,tk->rk", end.copy(), fit), basis[:, :pad])
        for end in (signals[:, :pad], signals[:, ::-1][:, :pad])
    )
    padded = np.concatenate([before, signals, after[:, ::-1]], axis=1)
    b, a = signal.iirnotch(notch_hz, notch_hz / width_hz, fs=fs_hz)
    return signal.filtfilt(b, a, padded, padlen=0)[:, pad:-pad]
