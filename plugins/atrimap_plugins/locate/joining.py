"""Join passages into rotors: one may be lost for a while, or be seen in several windows."""

import numpy as np

from atrimap import Rotor

from .search import Passage


def join(
    passages: list[Passage], reach_mm: float, start_s: float, duration_s: float
) -> list[Rotor]:
    """One rotor for each chain of passages that turn the same way and meet within `reach_mm`."""
    chains: list[list[Passage]] = []
    for passage in sorted(passages, key=lambda passage: passage.path[0, 0]):
        gaps = [min(_gap_mm(link, passage) for link in chain[-3:]) for chain in chains]
        if min(gaps, default=np.inf) <= reach_mm:
            chains[np.argmin(gaps)].append(passage)
        else:
            chains.append([passage])
    return [_rotor(chain, start_s, duration_s) for chain in chains]


def _gap_mm(earlier: Passage, later: Passage) -> float:
    """How far apart two passages are during the later one's first turns."""
    if earlier.sense != later.sense:
        return np.inf
    head = later.path[later.path[:, 0] <= later.path[0, 0] + 2 * later.period_s]
    nearest_in_time = np.argsort(abs(earlier.path[:, 0] - head[:, 0].mean()))[: len(head)]
    return float(np.hypot(*(earlier.path[nearest_in_time].mean(axis=0) - head.mean(axis=0))[1:]))


def _rotor(chain: list[Passage], start_s: float, duration_s: float) -> Rotor:
    pieces, until_s = [], -np.inf
    for passage in chain:
        kept = passage.path[passage.path[:, 0] > until_s]
        facts = [passage.frame_s, passage.evenness, passage.period_s]
        pieces.append(np.column_stack([kept, np.tile(facts, (len(kept), 1))]))
        until_s = max(until_s, passage.path[-1, 0] + passage.frame_s / 2)
    points = np.concatenate(pieces)
    _, x_mm, y_mm, _, evenness, period_s = np.average(points, axis=0, weights=points[:, 3])
    return Rotor(
        x_mm=x_mm,
        y_mm=y_mm,
        score=evenness * min(points[:, 3].sum() / duration_s, 1.0),
        sense=chain[0].sense,
        period_ms=1000 * period_s,
        path=points[:, :3] + [start_s, 0, 0],
    )
