"""What the search finds unaided, on sketches alone."""

import numpy as np
import pytest
import shapes
from ribbed import optimisation_of, shorten_search

from ribvault.stiffeners.ribs.search.counting import PatternRace
from ribvault.stiffeners.ribs.search.first_patterns import first_patterns
from ribvault.stiffeners.ribs.search.revising import first_freed, revised
from ribvault.stiffeners.ribs.search.steps import side_by_side
from ribvault.stiffeners.ribs.search.trials import run_trial

STEEL = {"material": {"E": 200e9, "nu": 0.3, "density": 7850}, "shell": {"thickness": 0.01}, "mesh": {"size": 0.2}}
LIGHTEST = {"sizing": {"bounds": [0.003, 0.03]}, "limits": {"buckling": 1}, "optimize": {"objective": "mass"}}
RIBS = {"profile": "blade", "height": 0.15, "thickness": [0.004, 0.02], "min_gap": 0.25}
HELD = [{"at": {"point": [0, 0, 0]}, "fix": ["x", "y"]}, {"at": {"point": [3, 0, 0]}, "fix": ["y"]}]
ON_EDGES = [{"at": {axis: end}, "fix": ["z"]} for axis, end in (("x", 0), ("x", 3), ("y", 0), ("y", 2))]


@pytest.fixture(autouse=True)
def small_search(monkeypatch):
    shorten_search(monkeypatch, sketch_elements=(200, 300), most_freed=1)


def searched(face, ribs=RIBS, **tables):
    """Returns the context, the best regular layout, and the free one."""
    context = optimisation_of(face, **STEEL | LIGHTEST | {"stiffeners": ribs} | tables).stiffening.context

    def finished(steps):
        results = None
        try:
            while True:
                results = [run_trial(context, trial) for trial in steps.send(results)]
        except StopIteration as end:
            return end.value

    patterns = finished(PatternRace(context, are_sketches=True).run(first_patterns(context, None), None))
    return context, patterns[0], finished(revised(context, finished(first_freed(context, patterns))))


def levels_of(layout, axis):
    """Returns the places of the long ribs that run square to this axis."""
    paths = [path for path in layout.paths if np.ptp(path.points[:, axis]) < 0.01 and path.length > 1]
    return np.sort([path.points[0, axis] for path in paths])


def test_a_web_in_bending_is_stiffened_in_its_compressed_half():
    loads = [{"at": {"x": x}, "moment": [0, 0, sign * 3e5]} for x, sign in ((0, -1), (3, 1))]
    context, regular, free = searched(shapes.plate(3, 2), supports=ON_EDGES + HELD, loads=loads)
    levels = levels_of(free.layout, 1)
    assert levels.max() > 1.65
    assert np.sum(levels > 0.9) >= 3 * np.sum(levels <= 0.9)
    assert free.merit < regular.merit - 0.05
    # Its supports are lopsided, but it bends alike on both sides of its middle.
    assert [each(np.array([1.0, 0.5, 0.0])).tolist() for each in context.isometries] == [pytest.approx([2, 0.5, 0])]


def test_ribs_close_up_towards_the_foot_of_a_tank():
    wall = shapes.quad((0, 0, 0), (1.1, 0, 0), (1.1, 0, 4), (0, 0, 4))
    supports = [{"at": "boundary", "fix": ["y"]}, {"at": {"z": 0}, "fix": ["x", "z"]}]
    loads = [{"hydrostatic": {"level": 4, "weight": 1e4}, "side": "bottom"}]
    tables = {"supports": supports, "loads": loads, "limits": {"stress": 160e6, "buckling": 0}}
    _, regular, free = searched(wall, RIBS | {"min_gap": 0.1}, **tables)
    gaps = np.diff(np.r_[0, levels_of(free.layout, 2), 4])
    assert gaps[-2:].mean() > 1.4 * gaps[:3].mean()
    assert free.merit < regular.merit - 0.1


def test_ribs_follow_the_compression_in_a_sheared_panel():
    flows = (("x", 0, [0, -1, 0]), ("x", 3, [0, 1, 0]), ("y", 0, [-1, 0, 0]), ("y", 2, [1, 0, 0]))
    loads = [{"at": {axis: end}, "line_force": [2e5 * part for part in way]} for axis, end, way in flows]
    _, _, free = searched(shapes.plate(3, 2), supports=ON_EDGES + HELD, loads=loads)
    spans = np.array([path.points[-1] - path.points[0] for path in free.layout.paths])
    assert np.sum(spans[:, 0] * spans[:, 1]) < -0.25 * np.sum(spans**2)


def test_a_hole_gets_a_frame_of_heavy_ribs():
    loads = [{"at": {"x": x}, "line_force": [sign * 3e5, 0, 0]} for x, sign in ((0, 1), (3, -1))]
    _, regular, free = searched(shapes.holed_plate(3, 2, 0.4), supports=ON_EDGES + HELD, loads=loads)
    rigidities = np.array([rib.thickness * rib.mean_height**3 for rib in free.layout])
    frame = np.argsort(-rigidities)[:4]
    middles = np.array([free.layout[k].path.points[[0, -1]].mean(axis=0) - [1.5, 1, 0] for k in frame])
    assert np.linalg.norm(middles, axis=1).max() < 0.8 and np.abs(middles.sum(axis=0)).max() < 0.05
    assert rigidities[frame].min() > 3 * np.median(rigidities)
    assert free.merit < regular.merit - 0.03


def test_parts_of_a_search_share_their_batches():
    def part(*batches):
        replies = []
        for batch in batches:
            replies.append((yield batch))
        return replies

    steps = side_by_side(part([1, 2], [3]), part(), part([4]))
    assert next(steps) == [1, 2, 4]
    assert steps.send([10, 20, 40]) == [3]
    with pytest.raises(StopIteration) as end:
        steps.send([30])
    assert end.value.value == [[[10, 20], [30]], [], [[40]]]
