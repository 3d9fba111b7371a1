"""The zeros of a complex field, where every phase meets, and their tracks through time."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, optimize

from .lattice import Lattice


@dataclass(frozen=True)
class Track:
    """One singularity through time. `frames` rise and may skip some; `xy` is (point, 2) in mm."""

    sense: int
    frames: np.ndarray
    xy: np.ndarray


def zeros(field: np.ndarray, lattice: Lattice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The frame, position in mm and sense of each zero of `field` (y, x, frame), by frame.

    The field is taken as linear on the two triangles of each cell. Phase rises with time, so a wave
    that turns from +x towards +y (sense +1) has a phase that falls in that direction.
    """
    cells = _all_corners(lattice.covered)[..., None]
    for part in (field.real, field.imag):
        cells = cells & ~_all_corners(part > 0) & ~_all_corners(part <= 0)
    row, col, frame = np.nonzero(cells)
    found = []
    for y, x, way in ((row, col, 1), (row + 1, col + 1, -1)):
        corner = field[y, x, frame].astype(complex)
        along_x, along_y = field[y, x + way, frame] - corner, field[y + way, x, frame] - corner
        turn = _cross(along_x, along_y)
        with np.errstate(divide="ignore", invalid="ignore"):
            u, v = _cross(along_y, corner) / turn, _cross(corner, along_x) / turn
            inside = (u >= 0) & (v >= 0) & (u + v <= 1)
        found.append(np.column_stack([frame, x + way * u, y + way * v, -np.sign(turn)])[inside])
    table = np.unique(np.concatenate(found).round(5), axis=0)  # one on an edge is found twice
    xy = lattice.origin + lattice.step_mm * table[:, 1:3]
    return table[:, 0].astype(int), xy, table[:, 3].astype(int)


def _all_corners(nodes: np.ndarray) -> np.ndarray:
    rows = nodes[:-1] & nodes[1:]
    return np.asarray(rows[:, :-1] & rows[:, 1:])


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.asarray((a.conj() * b).imag)


def link(
    frames: np.ndarray, xy: np.ndarray, sense: int, *, reach_mm: float, gap: int, least: int
) -> list[Track]:
    """Join points, sorted by frame, into tracks of at least `least` points.

    A track takes a point within `reach_mm` of its last, and ends after `gap` frames without one.
    """
    owner = np.arange(len(frames))
    ends = np.empty(0, int)  # the last point of each open track
    for new in np.split(owner.copy(), np.flatnonzero(np.diff(frames)) + 1) if len(frames) else []:
        ends = ends[frames[ends] >= frames[new[0]] - gap]
        distance = np.linalg.norm(xy[ends, None] - xy[new], axis=2)
        stale = (frames[new[0]] - frames[ends, None]) / gap
        cost = np.where(distance <= reach_mm, distance / reach_mm + stale, 1e3)
        old, taken = optimize.linear_sum_assignment(cost)
        close = distance[old, taken] <= reach_mm
        owner[new[taken[close]]] = owner[ends[old[close]]]
        ends = np.concatenate([np.delete(ends, old[close]), new])
    long = np.flatnonzero(np.bincount(owner, minlength=1) >= least)
    return [Track(sense, frames[owner == each], xy[owner == each]) for each in long]


def density(points: np.ndarray, xy: np.ndarray, blur_mm: float) -> np.ndarray:
    """Points per mm² at each of `xy` (n, 2), under a Gaussian blur; NaN where `xy` is."""
    low, high = np.nanmin(xy, axis=0) - 4 * blur_mm, np.nanmax(xy, axis=0) + 4 * blur_mm
    bin_mm = max(blur_mm / 4, (high - low).max() / 2000)
    edges = [np.arange(a, b + bin_mm, bin_mm) for a, b in zip(low, high, strict=True)]
    counts = np.histogram2d(points[:, 0], points[:, 1], edges)[0]
    image = ndimage.gaussian_filter(counts, blur_mm / bin_mm, mode="constant") / bin_mm**2
    values = ndimage.map_coordinates(image, np.nan_to_num((xy - low) / bin_mm - 0.5).T, order=1)
    return np.where(np.isfinite(xy).all(axis=1), values, np.nan)
