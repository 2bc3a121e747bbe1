import numpy as np
import pytest
from meshes import lattice

from ribvault.fem.connectivity import Connectivity
from ribvault.fem.helmholtz_filter import Filter


@pytest.mark.parametrize("divisions", [40, 160])
def test_width_is_the_cones_on_any_mesh(divisions):
    grid, nodes, _ = lattice(lambda u, v: (10 * u, v, 0), divisions, divisions // 10)
    x = grid.gather(nodes)[..., 0].mean(axis=1)
    line = x == x[len(x) // 2]
    spread = Filter(grid, nodes, 1.0)(line.astype(float))
    assert spread.sum() == pytest.approx(line.sum())
    assert spread @ (x - x[line][0]) ** 2 / spread.sum() == pytest.approx(1 / 6, rel=0.01)


def test_nothing_passes_through_a_gap():
    def hairpin(u, v):
        return 10 * np.abs(2 * u - 1), v, 0.01 * np.tanh(50 * (u - 0.5))

    grid, nodes, uv = lattice(hairpin, 80, 4)
    u = grid.gather(uv)[..., 0].mean(axis=1)
    assert Filter(grid, nodes, 1.0)(1.0 * (u < 0.2))[u > 0.8].max() < 1e-9


def test_values_stay_in_range_on_a_bad_mesh_and_the_pullback_is_the_transpose():
    grid, nodes, _ = lattice(lambda u, v: (8 * u + 3 * v, v, 0), 12, 12, triangles=0.3, jitter=0.3)
    smooth, rng = Filter(grid, nodes, 1.5), np.random.default_rng(0)
    values, weights = 1.0 * (rng.random(len(grid.elements)) < 0.05), rng.normal(size=len(grid.elements))
    assert smooth.at_nodes(values).min() >= 0
    assert smooth.at_nodes(np.ones(len(values))) == pytest.approx(1)
    assert weights @ smooth(values) == pytest.approx(smooth.pullback(weights) @ values)


@pytest.mark.parametrize("corner", [(1, 0, 0), (0.5, 0.5, 0)], ids=["on a neighbour", "on a diagonal"])
def test_a_quadrilateral_with_a_collapsed_corner_is_smoothed_too(corner):
    nodes = np.array([(0, 0, 0), (1, 0, 0), corner, (0, 1, 0), (-1, 0, 0), (-1, 1, 0)], dtype=float)
    smooth = Filter(Connectivity(np.array([[0, 1, 2, 3], [4, 0, 3, 5]]), len(nodes)), nodes, 3.0)
    assert smooth(np.full(2, 0.4)) == pytest.approx([0.4, 0.4])
    assert smooth(np.array([1.0, 0.0])) @ [0.5, 1] == pytest.approx(0.5)
