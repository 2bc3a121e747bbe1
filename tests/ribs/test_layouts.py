"""Regular patterns, the rules of spacing, and the beams of the ground structure."""

import numpy as np
import pytest
import shapes
from ribbed import skin_of

from ribvault.stiffeners.ribs.layout.crossings import crossings, meetings
from ribvault.stiffeners.ribs.layout.layout import Layout
from ribvault.stiffeners.ribs.layout.polyline import Polyline
from ribvault.stiffeners.ribs.layout.rib import Rib
from ribvault.stiffeners.ribs.layout.spacing import crowding, junctions_merged, kept_apart, near_misses_closed
from ribvault.stiffeners.ribs.profile import Profile
from ribvault.stiffeners.ribs.search.state import Candidate, GroundNet, SearchState
from ribvault.stiffeners.ribs.sections import BLADE, TEE
from ribvault.stiffeners.ribs.seeds.beams import BareSkin, Beams
from ribvault.stiffeners.ribs.seeds.charts import charts_of
from ribvault.stiffeners.ribs.seeds.connection import without_needless
from ribvault.stiffeners.ribs.seeds.patterns import Pattern, pattern_paths

BLADES = Profile(BLADE, (1,), (0.05, 0.5), (0.04, 0.1))


def paths_of(face, size, weave, counts):
    skin = skin_of(face, size=size)
    return [path for _, path in pattern_paths(Pattern(weave, counts), skin, charts_of(skin), [])]


def straight(*ends):
    return Rib.even(Polyline(np.c_[np.reshape(ends, (2, 2)), np.zeros(2)]), BLADE, [0.5, 0.04, 0, 0])


def test_stringers_run_along_a_turned_plate():
    along, across = np.array([0.8, 0.6, 0]), np.array([-0.36, 0.48, 0.8])
    face = shapes.quad(0 * along, 12 * along, 12 * along + 6 * across, 6 * across)
    paths = paths_of(face, 0.5, "along", (1, 4))
    assert [path.length for path in paths] == pytest.approx([12] * 3)
    assert sorted(path.points.mean(axis=0) @ across for path in paths) == pytest.approx([1.5, 3, 4.5], abs=1e-4)


def test_a_grid_on_a_tube_is_rings_and_stringers():
    paths = paths_of(shapes.tube(1, 4), 0.2, "square", (4, 6))
    rings, stringers = [path for path in paths if path.closed], [path for path in paths if not path.closed]
    assert [ring.length for ring in rings] == pytest.approx([2 * np.pi] * 3, rel=0.005)
    assert sorted(ring.points[:, 2].mean() for ring in rings) == pytest.approx([1, 2, 3], abs=0.01)
    assert [path.length for path in stringers] == pytest.approx([4] * 6, rel=1e-3)
    angles = np.sort([np.arctan2(*path.points[0, 1::-1]) for path in stringers])
    assert np.diff(angles) == pytest.approx(np.pi / 3, abs=0.01)


def test_a_grid_on_a_dome_is_rings_and_meridians():
    paths = paths_of(shapes.dome(), 0.08, "square", (3, 8))
    heights = sorted(path.points[:, 2].mean() for path in paths if path.closed)
    assert heights == pytest.approx(np.sin(np.radians([30, 60])), abs=0.04)
    assert sum(path.length for path in paths if not path.closed) == pytest.approx(8 * np.pi / 2, rel=0.08)


def test_an_isogrid_has_three_ribs_through_each_junction():
    paths = paths_of(shapes.plate(), 0.4, "isogrid along", (4, 2))
    points = np.vstack([own for _, own in crossings(paths, 0.1)])
    assert set(np.unique(points.round(3), axis=0, return_counts=True)[1]) == {3}


def test_ribs_stop_at_a_hole():
    paths = paths_of(shapes.holed_plate(), 0.3, "along", (1, 2))
    assert [path.length for path in paths] == pytest.approx([3, 3], abs=0.03)


def test_of_two_converging_ribs_the_later_ends_at_the_gap():
    first, second = kept_apart([straight(0, 0, 10, 0), straight(0, 2, 10, 0)], gap=0.5, shortest=1)
    assert first.path.length == 10
    assert second.path.points[:, 1].min() == pytest.approx(0.5, abs=0.06)
    assert not crowding([first.path, second.path], 0.45)


def test_ribs_that_cross_or_go_on_from_each_other_do_not_crowd():
    assert not crowding([straight(0, 0, 5, 0).path, straight(5, 0, 10, 0).path, straight(2, -2, 4, 2).path], 0.5)


def test_a_near_miss_becomes_a_junction():
    ribs = near_misses_closed([straight(0, 0, 10, 0), straight(5, 6, 5, 0.3)], gap=0.5, touching=0.05)
    assert ribs[1].path.points[-1] == pytest.approx([5, 0, 0])


def test_an_oblique_rib_runs_straight_on_to_the_one_that_it_misses():
    ribs = near_misses_closed([straight(0, 0, 10, 0), straight(0, 5, 4.7, 0.3)], gap=0.5, touching=0.05)
    assert ribs[1].path.points[-1] == pytest.approx([5, 0, 0])
    assert ribs[1].path.length == pytest.approx(5 * np.sqrt(2))


def test_a_short_rib_does_not_shrink_to_meet_another():
    ribs = near_misses_closed([straight(0, 0, 10, 0), straight(10.2, 0.1, 10.3, 0.3)], gap=0.5, touching=0.05)
    assert ribs[1].path.length > 0.1


def test_a_small_triangle_of_ribs_becomes_one_junction_even_if_only_one_side_is_short():
    """Its sides are 0.25, 0.35 and 0.43. Were only two corners merged, two ribs would share a stretch."""
    ribs = [straight(-5, 0, 5, 0), straight(0, -5, 0, 5), straight(-3.15, 2.5, 3.85, -2.5)]
    points = meetings([rib.path for rib in junctions_merged(ribs, 0.3, np.zeros((0, 3)))], 0.01)[1]
    assert len(points) == 3
    assert np.ptp(points, axis=0).max() < 0.01


def test_junctions_close_together_become_one():
    ribs = [straight(0, 0, 10, 0), straight(5, -5, 5, 5), straight(0.1, -5, 10.1, 5)]
    points = meetings([rib.path for rib in junctions_merged(ribs, 0.3, np.zeros((0, 3)))], 0.01)[1]
    assert len(points) >= 3
    assert np.ptp(points, axis=0).max() < 0.01


def test_a_needless_rib_stays_if_another_ends_on_it():
    ribs = [straight(0, 2, 10, 2), straight(0, 8, 9.5, 8), straight(5, 0, 5, 2)]
    borders = [straight(*ends).path for ends in ((0, 0, 10, 0), (0, 0, 0, 10), (10, 0, 10, 10))]
    assert without_needless(ribs, np.array([True, True, False]), borders, 0.05) == [ribs[0], ribs[2]]


def test_a_search_survives_being_stored():
    rib = Rib(Polyline(np.eye(3)), np.array([0, 0.3, 1]), np.array([1.0, 2, 3]), 0.1, 0.2, 0.3, TEE, 2, 1, True, False)
    layout, origins = Layout([straight(0, 0, 1, 1), rib]), (Pattern("square", (2, 3)), GroundNet(8), None)
    state = SearchState(tuple(Candidate(layout, np.zeros(0), origin=origin) for origin in origins))
    trials = SearchState.from_json(state.to_json()).trials
    assert [(each.origin, each.merit) for each in trials] == [(origin, np.inf) for origin in origins]
    first, second = trials[0].layout
    assert first.path.length == pytest.approx(np.sqrt(2))
    for name, value in vars(rib).items():
        stored = vars(second)[name]
        assert np.array_equal(stored.points, value.points) if name == "path" else np.array_equal(stored, value)


def beam_stiffness(skin, path):
    bare = BareSkin(skin.mesh.nodes, np.tile([0.05, 200.0, 80.0], (len(skin.areas), 1)), None)
    beams = Beams(skin, [path], bare, BLADES)
    return beams.stiffness(beams.rigidities(np.array([[0.5], [0.04], [0], [0]])))


def test_a_beam_on_a_curved_skin_does_not_resist_a_rigid_motion():
    face = shapes.vault()
    skin = skin_of(face, size=1.0)
    stiffness = beam_stiffness(skin, Polyline(face.surface.evaluate(np.linspace(*face.surface.domain, 99))))
    turn = np.array([0.3, -0.5, 0.8])
    motion = np.c_[
        np.cross(turn, skin.mesh.nodes) + np.array([1, 2, 3]), np.tile(turn, (len(skin.mesh.nodes), 1))
    ].ravel()
    # Half of each rotation links into the deflection, and on a warped element that leaves a trace.
    assert motion @ stiffness @ motion < 1e-12 * abs(stiffness).sum()


def test_an_oblique_beam_has_the_energy_of_its_curvature():
    skin, direction = skin_of(shapes.plate(), size=0.7), np.array([0.8, 0.6, 0])
    stiffness = beam_stiffness(skin, Polyline(np.array([1, 1.3, 0]) + np.outer([0, 9], direction)))
    along = skin.mesh.nodes @ direction
    motion = np.c_[np.outer(along**2 / 2, [0, 0, 1]), np.outer(along, np.cross(direction, [0, 0, 1]))].ravel()
    second_moment = 0.04 * (0.525**3 - 0.025**3) / 3
    assert motion @ stiffness @ motion == pytest.approx(200 * second_moment * 9)
