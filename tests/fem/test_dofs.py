"""The DOF map and the system of equations, on a cantilever strip with nodes beyond its tip."""

from dataclasses import replace

import numpy as np
import pytest
from meshes import central_difference, force, held, lattice, rigid_motions, solve_statics, uniform
from scipy import sparse
from scipy.spatial.transform import Rotation

from ribvault.fem.analysis.system import factorise, solver_for
from ribvault.fem.connectivity import Connectivity
from ribvault.fem.dofs import DofMap, NodeAxes
from ribvault.fem.errors import AnalysisError
from ribvault.fem.links import DistributingLink, RigidLinks
from ribvault.fem.spread_loads import PointLoad
from ribvault.fem.structure import Sensitivity

GRID, NODES, UV = lattice(lambda u, v: (10 * u, v, 0), 10, 2)
TIP, NEAR, FAR, STRAY = np.flatnonzero(UV[:, 0] == 1), len(NODES), len(NODES) + 1, len(NODES) + 2
NODES = np.vstack([NODES, [[11, 0.5, 0], [12, 0.5, 0], [20, 20, 20]]])
STRIP = uniform(Connectivity(GRID.elements, len(NODES)), NODES, 0.1, 12e3, 0.0)  # E I = 1
CLAMPED, EVERY = held((NODES[:, 0] == 0, range(6))), np.ones(6, dtype=bool)
CHAIN = (
    RigidLinks(np.array([NEAR]), np.array([FAR]), EVERY),
    DistributingLink(NEAR, TIP, np.outer([1, 2, 1], [1, 1, 1, 1e-3, 1e-3, 1e-3]), EVERY),
)
TURNED = NodeAxes(np.array([FAR, TIP[0]]), Rotation.random(4, rng=0).as_matrix().reshape(2, 2, 3, 3))


def solved(structure, *cases, fixed=CLAMPED):
    return solve_statics(structure, solver_for(structure, fixed), cases)


@pytest.mark.parametrize("axes", [NodeAxes(), TURNED])
def test_a_chain_of_links_carries_a_load_in_any_axes(axes):
    result = solved(replace(STRIP, dofs=DofMap(axes, CHAIN)), [PointLoad(np.array([FAR]), force(0, 0, 1))])
    assert result.displacements[0, FAR, 2] == pytest.approx((12**3 - 2**3) / 3, rel=1e-3)
    assert result.reactions[0].sum(axis=0) == pytest.approx([0, 0, -1, 0, 12, 0], abs=1e-6)
    assert not result.displacements[0, STRAY].any()


def test_links_keep_rigid_motions():
    structure = replace(STRIP, dofs=DofMap(TURNED, CHAIN))
    motions = rigid_motions(NODES)
    assert structure.transformation.expand(TURNED.to_local(motions)) == pytest.approx(motions, abs=1e-9)


def test_an_equation_is_a_lever():
    middle = int(np.flatnonzero((UV == (0.5, 0.5)).all(axis=1))[0])
    equations = sparse.csr_array(([-2.0], ([6 * TIP[1] + 2], [6 * middle + 2])), shape=(6 * len(NODES),) * 2)
    result = solved(replace(STRIP, dofs=DofMap(equations=equations)), [PointLoad(TIP, force(0, 0, 1))])
    assert result.displacements[0, TIP[1], 2] == pytest.approx(-2 * result.displacements[0, middle, 2])
    assert result.displacements[0, TIP[1], 2] > 1


def test_links_in_a_circle_are_refused():
    links = (RigidLinks(np.array([NEAR, FAR]), np.array([FAR, NEAR]), EVERY),)
    with pytest.raises(AnalysisError, match="in a circle"):
        solved(replace(STRIP, dofs=DofMap(links=links)), [])


def test_cases_may_differ_in_their_supports_and_keep_their_derivatives():
    partial = RigidLinks(np.array([NEAR]), np.array([FAR]), np.array([1, 1, 1, 0, 1, 0], dtype=bool))
    structure = replace(STRIP, dofs=DofMap(TURNED, (partial, CHAIN[1])))
    propped = CLAMPED | held((NODES[:, 0] == 5, [2]))
    solvers, load = [solver_for(structure, fixed) for fixed in (CLAMPED, propped)], force(0.3, 0.2, 1)
    cases = [[PointLoad(np.array([FAR]), load)]] * 2
    weights, direction = (np.random.default_rng(0).normal(size=shape) for shape in ((2, len(NODES), 6), NODES.shape))

    def response(nodes):
        return np.sum(weights * solve_statics(replace(structure, nodes=nodes), solvers, cases).displacements)

    result, into = solve_statics(structure, solvers, cases), Sensitivity(structure)
    assert result.displacements[1, FAR, 2] < result.displacements[0, FAR, 2] / 2
    expected = central_difference(response, NODES, 0.1 * direction, step=1e-3)
    result.add_displacement_derivative(into, weights)  # the solvers have held other matrices since
    assert np.vdot(into.total_for_nodes(), 0.1 * direction) == pytest.approx(expected, rel=1e-4)


def test_extra_stiffness_may_join_any_nodes():
    ends = np.array([[1, TIP[1]]])
    stretch = sparse.csr_array(([-1.0, 1.0], ([0, 0], 6 * ends[0] + 2)), shape=(1, 6 * len(NODES)))
    system = factorise(STRIP, solver_for(STRIP, CLAMPED, ties=ends), extra=3e-3 * stretch.T @ stretch)
    displacements, _ = system.solve(PointLoad(TIP, force(0, 0, 1)).forces(STRIP)[None])
    assert displacements[0, TIP[1], 2] == pytest.approx(1 / 6e-3, rel=1e-3)
    with pytest.raises(ValueError, match="name them as ties"):
        factorise(STRIP, solver_for(STRIP, CLAMPED), extra=stretch.T @ stretch)
