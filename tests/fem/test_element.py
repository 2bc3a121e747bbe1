import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from meshes import lattice, rigid_motions, rim, uniform
from scipy.spatial.transform import Rotation

from ribvault.fem.connectivity import Connectivity
from ribvault.fem.elements.shell import LOWER, mean_strains, stiffness, stiffness_product
from ribvault.fem.linalg.assembly import Pattern
from ribvault.fem.materials.sections import Elasticity, layer


def random_element(seed, corners):
    rng = np.random.default_rng(seed)
    square = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]]) + rng.uniform(-0.15, 0.15, (4, 3))
    nodes = Rotation.random(rng=rng).apply(square)[:corners] + rng.uniform(-5, 5, 3)
    return Connectivity(np.arange(4)[None] % corners, corners), nodes


def whole_matrix(grid, nodes, section):
    return Pattern(grid).assemble(stiffness, grid.gather(nodes), np.tile(section, (len(grid.elements), 1))) @ np.eye(
        6 * len(nodes)
    )


OFFSET_WALL = layer(Elasticity.isotropic(1.0, 0.3), -0.05, 0.15)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.sampled_from([3, 4]))
def test_rigid_motions_and_no_others_are_free(seed, corners):
    grid, nodes = random_element(seed, corners)
    matrix = whole_matrix(grid, nodes, OFFSET_WALL)
    assert np.abs(matrix @ rigid_motions(nodes).reshape(6, -1).T).max() < 1e-13
    assert np.linalg.eigvalsh(matrix)[6] > 1e-9  # as for regular shapes: a near rectangle has a soft drilling mode


@pytest.mark.parametrize(
    "outline",
    [
        [(0, 0), (1, 0), (1, 1), (0, 1)],
        [(0, 0), (3, 0), (3, 1), (0, 1)],
        [(0, 0), (2, 0), (3, 1), (1, 1)],
        [(0, 0), (1, 0), (0, 1)],
        [(0, 0), (2, 0), (1, 3**0.5)],
    ],
)
def test_regular_shapes_have_no_spurious_mode(outline):
    grid, nodes = Connectivity(np.arange(4)[None] % len(outline), len(outline)), np.pad(outline, ((0, 0), (0, 1))) * 1.0
    assert np.linalg.eigvalsh(whole_matrix(grid, nodes, OFFSET_WALL))[6] > 1e-9


@pytest.mark.parametrize("corners", [3, 4])
def test_stiffness_does_not_depend_on_which_corner_is_first(corners):
    grid, nodes = random_element(1, corners)
    turned = Connectivity((grid.elements + 1) % corners, corners)
    assert whole_matrix(turned, nodes, OFFSET_WALL) == pytest.approx(whole_matrix(grid, nodes, OFFSET_WALL), abs=1e-13)


@pytest.mark.parametrize("corners", [3, 4])
def test_mutual_work_is_the_matrix_between_two_motions(corners):
    grid, nodes = random_element(2, corners)
    first, second = np.random.default_rng(0).normal(size=(2, 4, 6))
    matrix = np.zeros((24, 24))
    matrix[LOWER] = matrix.T[LOWER] = stiffness(grid, grid.gather(nodes), OFFSET_WALL)[0]
    work = stiffness_product(grid, grid.gather(nodes), OFFSET_WALL, first, second)
    assert work[0] == pytest.approx(first.ravel() @ matrix @ second.ravel())


@pytest.mark.parametrize("triangles", [0.0, 0.5, 1.0])
@pytest.mark.parametrize("thickness", [1e-3, 1.0])
def test_patch_of_distorted_elements_carries_constant_stretch_and_curvature(triangles, thickness):
    grid, nodes, uv = lattice(lambda u, v: (2 * u, v, 0), 4, 3, triangles, jitter=0.25)
    x, y, _ = nodes.T
    w, w_x, w_y = 3 * x * x + 2 * x * y - y * y, 6 * x + 2 * y, 2 * x - 2 * y
    exact = np.column_stack([x + 2 * y, 4 * x - 3 * y, w, w_y, -w_x, np.ones(len(x))]).ravel()
    structure = uniform(grid, nodes, thickness)
    matrix = whole_matrix(grid, nodes, structure.section[0])
    inner = np.repeat(~rim(uv), 6)
    solved = np.linalg.solve(matrix[inner][:, inner], -matrix[inner][:, ~inner] @ exact[~inner])
    assert solved == pytest.approx(exact[inner], abs=1e-8)

    strains = mean_strains(grid, structure.corners, grid.gather(exact.reshape(-1, 6)))
    traces = strains[..., 0] + strains[..., 1]
    assert traces == pytest.approx(np.broadcast_to([1 - 3, -6 + 2], traces.shape))


def test_kernels_refuse_arrays_of_the_wrong_shape():
    grid, nodes = random_element(0, 4)
    with pytest.raises(ValueError, match="expected"):
        stiffness(grid, nodes[:3], OFFSET_WALL)
