"""What layouts start from: graded spacings, nets, ground structures, and the ribs that are left after pruning."""

import numpy as np
import pytest
import shapes
from ribbed import optimisation_of

from ribvault.stiffeners.ribs.layout.layout import Layout
from ribvault.stiffeners.ribs.search.starts import ground_structure_layout, pattern_layout
from ribvault.stiffeners.ribs.search.state import Candidate
from ribvault.stiffeners.ribs.search.stock.demand import demand_in
from ribvault.stiffeners.ribs.search.stock.pruning import pruned
from ribvault.stiffeners.ribs.seeds.grading import Demand
from ribvault.stiffeners.ribs.seeds.net import lay_net
from ribvault.stiffeners.ribs.seeds.patterns import Pattern

RIBS = {"profile": "blade", "height": 0.4, "thickness": [0.02, 0.06], "volume": 0.4}
RESTING = [
    {"at": "boundary", "fix": ["z"]},
    {"at": {"point": [0, 0, 0]}, "fix": ["x", "y"]},
    {"at": {"point": [10, 0, 0]}, "fix": ["y"]},
]


def context_of(ribs=RIBS, **tables):
    tables = {"shell": {"thickness": 0.03}, "supports": RESTING} | tables
    return optimisation_of(shapes.plate(10, 6), stiffeners=ribs, **tables).stiffening.context


def places_of(layout, axis):
    return np.sort([rib.path.points[:, axis].mean() for rib in layout])


def graded(context, pattern):
    design = context.start_design()
    even = Candidate(pattern_layout(context, pattern, design, Layout()), design)
    return pattern_layout(context, pattern, design, even.layout, demand_in(context, even))


def test_bays_under_a_compression_that_grows_linearly_buckle_together():
    context = context_of()
    points = np.c_[np.random.default_rng(0).uniform([0, 0], [10, 6], (20_000, 2)), np.zeros(20_000)]
    demand = Demand(points, np.zeros(len(points)), points[:, 0], {})
    ribs = pattern_layout(context, Pattern("across", (5, 1)), context.start_design(), Layout(), demand)
    assert places_of(ribs, 0) == pytest.approx(10 * (np.arange(1, 5) / 5) ** (2 / 3), abs=0.1)


def test_a_web_in_bending_gets_its_ribs_in_the_compressed_half():
    loads = [{"at": {"x": 10}, "moment": [0, 0, 1e6]}, {"at": {"x": 0}, "moment": [0, 0, -1e6]}]
    ribs = graded(context_of(loads=loads, optimize={"objective": "buckling"}), Pattern("along", (1, 4)))
    assert len(ribs) == 3
    assert places_of(ribs, 1).min() > 3


def test_an_even_compression_leaves_nothing_to_grade():
    loads = [{"at": {"x": 10}, "line_force": [-1e4, 0, 0]}, {"at": {"x": 0}, "line_force": [1e4, 0, 0]}]
    assert not graded(context_of(loads=loads, optimize={"objective": "buckling"}), Pattern("along", (1, 4)))


def test_a_net_has_a_junction_under_a_point_load_and_straight_members():
    context, load = context_of(), np.array([[3.3, 2.1, 0]])
    net = lay_net(context.first_skin, context.charts, 2.0, load, [], context.free_edges, [])
    assert np.linalg.norm(net.junctions - load, axis=1).min() < 1e-6
    chords = np.linalg.norm(np.diff(net.junctions[net.members], axis=1)[:, 0], axis=1)
    assert [path.length for path in net.paths] == pytest.approx(chords, rel=1e-3)


def test_a_ground_structure_spans_the_short_way_under_a_point_load():
    load = {"at": {"point": [5, 3, 0]}, "force": [0, 0, -1e4]}
    context = context_of(RIBS | {"volume": 0.1}, loads=[load])
    layout = ground_structure_layout(context, 4, context.start_design(), Layout())
    strongest = max(layout, key=lambda rib: rib.path.length * rib.section.area(rib.sizes))
    assert strongest.path.points[:, 0] == pytest.approx(5, abs=0.2)
    assert strongest.path.length == pytest.approx(6, rel=0.02)


def test_pruning_drops_the_rib_that_is_far_from_the_load():
    cost = {"per_mass": 1.0, "per_length": 30.0}
    tables = {"material": {"E": 210e9, "nu": 0.3, "density": 7850}, "cost": cost}
    context = context_of(
        {"stock": ["FB 300x20"], "volume": 0.2}, loads=[{"at": {"x": [0, 5]}, "pressure": 1e3}], **tables
    )
    design = context.start_design()
    even = Candidate(pattern_layout(context, Pattern("across", (5, 1)), design, Layout()), design)
    assert places_of(pruned(context, even, 0.3), 0) == pytest.approx([2, 4, 6], abs=0.01)
