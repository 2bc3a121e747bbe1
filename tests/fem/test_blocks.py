"""Every kind of element block inherits the same tests: rigid-body motion, consistency and derivatives."""

from dataclasses import replace

import numpy as np
import pytest
from meshes import central_difference, lattice, rigid_motions, uniform

from ribvault.fem.blocks.beams import Beams, Rods
from ribvault.fem.blocks.masses import PointMasses
from ribvault.fem.blocks.shell import Shell
from ribvault.fem.blocks.springs import Bushes, Springs
from ribvault.fem.linalg.assembly import Pattern
from ribvault.fem.structure import Sensitivity

GRID, NODES, _ = lattice(lambda u, v: (2 * u, v, 0.4 * u * u - 0.5 * u * v), 3, 2, triangles=0.4, jitter=0.2)
STRUCTURE = replace(uniform(GRID, NODES, 0.1), stress_at="edges")
PAIRS, TWO = np.array([[0, 4], [7, 11]]), np.ones(2)
RANDOM = np.random.default_rng(0)
BEAMS = Beams(
    PAIRS,
    modulus=2 * TWO,
    shear_modulus=TWO,
    area=0.1 * TWO,
    second_moments=np.tile([[0.02, 0.003], [0.003, 0.01]], (2, 1, 1)),
    torsion_constant=0.01 * TWO,
    shear_areas=np.array([[0.05, 0.07], [np.inf, np.inf]]),
    mass_per_length=TWO,
    orientation=np.array([[0.0, 0, 1], [0, 1, 1]]),
    offsets=RANDOM.uniform(-0.2, 0.2, (2, 2, 3)),
    stress_points=RANDOM.uniform(-0.2, 0.2, (2, 4, 2)),
    torsion_radius=0.1,
)
BLOCKS = {
    "shell": Shell(GRID.elements),
    "beams": BEAMS,
    "beams with pins": replace(BEAMS, releases=np.array([np.isin(range(12), [4, 5, 9]), np.isin(range(12), [1, 10])])),
    "rods": Rods(PAIRS, 2 * TWO, 0.1 * TWO, TWO, torsional_rigidity=0.3),
    "bushes": Bushes(PAIRS, RANDOM.uniform(1, 2, (2, 6)), np.linalg.qr(RANDOM.normal(size=(2, 3, 3)))[0], 0.3),
    "springs to the ground": Springs(PAIRS[:, :1], np.tile(np.diag(np.arange(6.0)), (2, 1, 1))),
    "masses": PointMasses(PAIRS[:, :1], TWO, RANDOM.normal(size=(2, 3)), np.diag([1.0, 2, 3])),
}
FIRST, SECOND, THIRD = RANDOM.normal(size=(3, len(NODES), 6))


@pytest.fixture(params=BLOCKS)
def block(request):
    return BLOCKS[request.param]


def test_rigid_motions_strain_nothing_but_springs_to_the_ground(block):
    for motion in rigid_motions(NODES)[1:]:
        forces = block.stiffness_matrix(STRUCTURE) @ motion.ravel()
        assert (np.abs(forces).max() > 1e-12) == block.is_grounded
        assert np.abs(block.stresses(STRUCTURE, block.gather(motion))).max(initial=0) < 1e-12


def test_matrices_are_symmetric_and_agree_with_the_forces(block):
    stiffness, mass = block.stiffness_matrix(STRUCTURE).toarray(), block.mass_matrix(STRUCTURE).toarray()
    for matrix in (stiffness, mass, block.geometric_stiffness(STRUCTURE, block.gather(FIRST)).toarray()):
        assert matrix == pytest.approx(matrix.T, abs=1e-12)
    assert min(np.linalg.eigvalsh(stiffness)[0], np.linalg.eigvalsh(mass)[0]) > -1e-12

    pattern = Pattern(replace(GRID, ties=block.node_pairs))
    assembled = pattern.matrix(block.assemble_stiffness(STRUCTURE, pattern))
    assert assembled @ FIRST.ravel() == pytest.approx(stiffness @ FIRST.ravel())
    for matrix, forces in ((stiffness, block.elastic_forces), (mass, block.inertia_forces)):
        at_nodes = block.scatter(STRUCTURE, forces(STRUCTURE, block.gather(FIRST)))
        assert at_nodes.ravel() == pytest.approx(matrix @ FIRST.ravel())


def stiffness_term(block):
    def value(structure, displacements):
        return FIRST.ravel() @ block.stiffness_matrix(structure) @ displacements.ravel()

    return value, lambda into, own: block.add_stiffness_derivative(into, block.gather(FIRST), own, 1.0)


def mass_term(block):
    def derivative(into, own):
        block.add_mass_derivative(into, block.gather(FIRST), own)
        return block.inertia_forces(STRUCTURE, block.gather(FIRST))

    return lambda structure, u: FIRST.ravel() @ block.mass_matrix(structure) @ u.ravel(), derivative


def geometric_term(block):
    def value(structure, displacements):
        return 0.7 * FIRST.ravel() @ block.geometric_stiffness(structure, block.gather(displacements)) @ FIRST.ravel()

    return value, lambda into, own: block.add_geometric_derivative(into, own, FIRST[None], np.array([0.7]))


def stress_term(block):
    weights = np.random.default_rng(1).random(block.stresses(STRUCTURE, block.gather(FIRST)).shape)

    def value(structure, displacements):
        return np.sum(weights * block.stresses(structure, block.gather(displacements)))

    return value, lambda into, own: block.add_stress_derivative(into, own, weights)


@pytest.mark.parametrize("term", [stiffness_term, mass_term, geometric_term, stress_term])
def test_pullbacks_match_differences(block, term):
    value, add_derivative = term(block)
    into, random = Sensitivity(STRUCTURE), np.random.default_rng(2)
    for_displacements = block.scatter(STRUCTURE, add_derivative(into, block.gather(SECOND)))
    derivatives = {
        "nodes": into.total_for_nodes(),
        "section": into.section,
        "mass": into.mass,
        "void_interpolation": into.void_interpolation,
        "heights": into.heights,
        "recovery_matrices": into.recovery_matrices,
    }
    for name, derivative in derivatives.items():
        start = getattr(STRUCTURE, name)
        direction = (np.abs(start) + 1e-4) * random.normal(size=start.shape)
        expected = central_difference(
            lambda x, name=name: value(replace(STRUCTURE, **{name: x}), SECOND), start, direction
        )
        assert np.vdot(derivative, direction) == pytest.approx(expected, rel=1e-6, abs=1e-8), name
    expected = central_difference(lambda u: value(STRUCTURE, u), SECOND, THIRD)
    assert np.vdot(for_displacements, THIRD) == pytest.approx(expected, rel=1e-6, abs=1e-8)
