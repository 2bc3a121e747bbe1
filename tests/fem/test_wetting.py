"""A liquid whose surface cuts elements."""

import numpy as np
import pytest

from ribvault.fem.connectivity import Connectivity
from ribvault.fem.pressure_loads import Hydrostatic
from ribvault.fem.structure import Structure

NODES = np.array([(x, 0.0, z) for z in (0, 1, 2) for x in (0, 1)])
MESHES = {
    "quadrilaterals": [(0, 1, 3, 2), (2, 3, 5, 4)],
    "triangles": [(0, 1, 3, 0), (0, 3, 2, 0), (2, 3, 5, 2), (2, 5, 4, 2)],
    "both": [(2, 3, 5, 4), (0, 1, 3, 0), (0, 3, 2, 0)],
}


@pytest.mark.parametrize("level", [0.01, 0.5, 0.7, 1.0, 1.3, 2.0])
@pytest.mark.parametrize("mesh", MESHES)
def test_a_wall_gets_the_true_force_and_moment_at_any_level(mesh, level):
    elements = np.array(MESHES[mesh])
    wall = Structure(Connectivity(elements, len(NODES)), NODES, *np.ones((8, len(elements))))
    pushes = Hydrostatic(np.arange(len(elements)), 1.0, level).forces(wall)[:, 1]
    assert [pushes.sum(), pushes @ NODES[:, 2]] == pytest.approx([level**2 / 2, level**3 / 6], rel=1e-9)
