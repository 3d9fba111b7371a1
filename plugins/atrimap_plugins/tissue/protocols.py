"""Starting the waves: cross-field induction of rotors, and pacing for the controls."""

from collections.abc import Callable

import numpy as np

from atrimap import AtrimapError, note, progress
from atrimap_plugins.tissue.coupling import Coupling
from atrimap_plugins.tissue.layout import Layout
from atrimap_plugins.tissue.recorder import samples_per_frame, slab_lengths
from atrimap_plugins.tissue.sheet import Sheet, node_values
from atrimap_plugins.tissue.tips import TipTracker

ROTORS = {"rotor": 1, "figure-of-eight": 2, "plane-wave": 0, "focal-source": 0}

_EDGE_MM, _FOCUS_MM = 2.0, 2.5
_HALF_GAP = 0.23  # between the rotors of a figure of eight, as a share of the sheet's size
_TOLERANCE_MM = 2.5
_ATTEMPTS = 8
_LONGEST_WAIT_MS = 1500.0
_LEAST_WATCH_MS, _WATCH_CYCLES = 240.0, 3.0


class Episode:
    """A sheet at rest, and the tracker that follows its tips."""

    def __init__(self, layout: Layout) -> None:
        settings = layout.settings
        cell = settings.make_cell()
        inside = settings.make_cell(in_region=True) if settings.region_radius_mm else cell
        coupling = Coupling.build(layout.conducting, settings.links())
        values = node_values(cell, inside, layout.remodelled())
        stride = samples_per_frame(settings.fs_hz)
        self.layout = layout
        self.sheet = Sheet(cell, coupling, settings.step_ms, values)
        self.tracker = TipTracker(
            layout.conducting, settings.dx_mm, 1000 * stride / settings.fs_hz, cell.active_mv
        )
        self._steps_per_frame = stride * settings.steps_per_sample

    def watch_until(self, total_ms: float) -> None:
        """Let time pass, with tips tracked but nothing recorded, until this much was watched."""
        n_frames = max(0, round(total_ms / self.tracker.frame_ms) - self.tracker.n_frames)
        for length in slab_lengths(n_frames, self.layout.conducting.size):
            self.tracker.add(self.sheet.run(length, self._steps_per_frame))

    def wait_for(self, where: np.ndarray, condition: Callable[[float], bool]) -> bool:
        """Run until the mean voltage of the nodes `where` meets the condition, if it does."""
        steps = max(1, round(1 / self.sheet.dt_ms))
        waits = range(round(_LONGEST_WAIT_MS))
        return any(condition(self.sheet.run(1, steps)[0][where].mean()) for _ in waits)


def start(layout: Layout) -> Episode:
    """An episode that has settled and is ready to be recorded."""
    return _induce(layout) if ROTORS[layout.settings.protocol] else _pace(layout)


def _first_edge(layout: Layout) -> np.ndarray:
    """The nodes from which a plane wave sets off along the heading."""
    axis = np.round(layout.heading)
    depth = layout.along(axis, layout.middle)
    ahead = layout.along(layout.heading, layout.middle)
    return np.asarray(ahead <= ahead[depth == depth.min()].max() + _EDGE_MM)


def _pace(layout: Layout) -> Episode:
    settings, episode = layout.settings, Episode(layout)
    focal = settings.protocol == "focal-source"
    where = layout.distance(layout.site) <= _FOCUS_MM if focal else _first_edge(layout)
    for delay_ms in np.arange(0, 1000 * (settings.settle_s + settings.duration_s), layout.cycle_ms):
        episode.sheet.stimulate(where, delay_ms)
    episode.watch_until(1000 * settings.settle_s)
    return episode


def _induce(layout: Layout) -> Episode:
    """Fire until the rotors settle where they should, correcting the aim by each miss."""
    protocol, wanted = layout.settings.protocol, ROTORS[layout.settings.protocol]
    aim, formed = layout.site, []
    with progress("Inducing a rotor", 1) as advance:
        for attempt in range(_ATTEMPTS):
            episode = _cross_field(layout, aim, wanted)
            miss = _miss(episode, wanted)
            if miss is not None and (attempt > 0 or np.hypot(*miss) <= _TOLERANCE_MM):
                episode.watch_until(1000 * layout.settings.settle_s)
                miss = _miss(episode, wanted)
            if miss is None:  # try with more room, and on a different piece of tissue
                inward = (layout.middle - layout.site) * attempt / _ATTEMPTS
                aim = layout.site + inward + layout.retry_rng.uniform(-4, 4, 2)
                continue
            fault = (len(episode.tracker.turning()) - wanted, float(np.hypot(*miss)))
            formed = [min([*formed, (fault, episode)], key=lambda each: each[0])]
            if fault <= (0, _TOLERANCE_MM):
                break
            aim = aim - miss / (1 + attempt % 2) + layout.retry_rng.uniform(-0.5, 0.5, 2)
            aim = np.clip(aim, 0.1 * layout.size, 0.9 * layout.size)
        advance(1)
    if not formed:
        raise AtrimapError(
            f"no {protocol} formed in {_ATTEMPTS} attempts, as the waves left the sheet or died; "
            "use a larger sheet, a lower diffusion_mm2_ms or a cell with shorter beats"
        )
    (_, miss_mm), episode = formed[0]
    episode.watch_until(1000 * layout.settings.settle_s)
    if miss_mm > _TOLERANCE_MM:
        note(f"the {protocol} settled {miss_mm:.1f} mm from where it was aimed")
    return episode


def _cross_field(layout: Layout, aim: np.ndarray, n_rotors: int) -> Episode:
    """A plane wave; then, as its back passes `aim`, a second stimulus whose edge crosses it."""
    episode = Episode(layout)
    sheet, cell = episode.sheet, episode.sheet.cell
    distance = np.where(layout.conducting, layout.distance(aim), np.inf)
    probe = distance <= distance.min() + 1.0
    sheet.stimulate(_first_edge(layout))
    if not episode.wait_for(probe, lambda mv: mv > cell.active_mv):
        raise AtrimapError(
            "no rotor formed, as the first wave did not cross the sheet; "
            "lower fibrosis or dx_mm, or raise diffusion_mm2_ms"
        )
    if not episode.wait_for(probe, lambda mv: mv < cell.recovered_mv):
        raise AtrimapError(f"no rotor formed, as the cell {cell} does not return to rest; check it")
    side = layout.along(layout.sideways, aim)
    half_gap_mm = _HALF_GAP * abs(layout.size @ layout.sideways)
    flank = side * layout.sense > 0 if n_rotors == 1 else abs(side) < half_gap_mm
    sheet.stimulate(flank & (layout.along(layout.heading, aim) < 0))
    episode.watch_until(_LEAST_WATCH_MS)
    if episode.tracker.cycle_ms < _LONGEST_WAIT_MS:  # a slow rotor needs longer to prove itself
        episode.watch_until(_WATCH_CYCLES * episode.tracker.cycle_ms)
    return episode


def _miss(episode: Episode, wanted: int) -> np.ndarray | None:
    """From the site to the middle of the oldest rotors, lately; None if too few are turning."""
    tracks = episode.tracker.turning()[:wanted]
    if len(tracks) < wanted:
        return None
    centres = [np.mean(track.points[len(track.points) // 3 :], axis=0) for track in tracks]
    return np.asarray(np.mean(centres, axis=0) - episode.layout.site)
