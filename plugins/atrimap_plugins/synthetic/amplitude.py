"""The size of atrial activity, against which a far field is scaled."""

import numpy as np

PEAK_PERCENTILE = 99.5


def atrial_peak(signals: np.ndarray) -> float:
    """The median over the live rows of (row, time) of their peak amplitude; 0 if none is live.

    A row's peak is the 99.5th percentile of its distance from its mean.
    """
    rows = (row[np.isfinite(row)] for row in signals)
    peaks = [np.percentile(np.abs(x - x.mean()), PEAK_PERCENTILE) for x in rows if x.size]
    live = [peak for peak in peaks if peak > 0]
    return float(np.median(live)) if live else 0.0
