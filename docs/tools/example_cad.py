"""Rebuilds the CAD files of the bundled examples: python docs/tools/example_cad.py"""

import sys
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT / "tests/support"))

import mouldings  # noqa: E402
import shapes  # noqa: E402

from ribvault.cad.geometry.loops import polyline  # noqa: E402
from ribvault.cad.geometry.model import Face  # noqa: E402
from ribvault.cad.geometry.nurbs import Curve  # noqa: E402
from ribvault.cad.io.midsurface import write_midsurface  # noqa: E402


def groin_vault(span: float, rise: float) -> list[Face]:
    """Two parabolic barrels that cross. Each of the four webs is a triangle of one."""
    barrel = np.array([[(x, y, z) for y in (-span / 2, 0)] for x, z in ((-span / 2, 0), (0, 2 * rise), (span / 2, 0))])
    triangle = tuple(polyline(side) for side in pairwise([(0, 0), (1, 0), (0.5, 1), (0, 0)]))
    turns = Rotation.from_euler("z", [[0], [90], [180], [270]], degrees=True).as_matrix().round()
    names = "South web", "East web", "North web", "West web"
    return [
        replace(shapes.patch(barrel @ turn.T, (2, 1)), loops=(triangle,), name=name) for turn, name in zip(turns, names)
    ]


def open_dome(radius: float, height: float) -> Face:
    """A hemisphere, cut off at this height."""
    half = np.arcsin(height / radius) / 2
    points = radius * np.array([(1, 0), (1, np.tan(half)), (np.cos(2 * half), np.sin(2 * half))])
    return shapes.revolved(Curve(shapes.arc(1).space, points, np.array([1, np.cos(half), 1])))


def lying_tube(radius: float, length: float) -> Face:
    """Along y, with its seam underneath."""
    upright = shapes.tube(radius, length).surface
    return Face(replace(upright, points=upright.points[..., [1, 2, 0]] * [-1, 1, -1]))


def bracket(side: float, arm: float) -> Face:
    """An L, with its heel at the origin."""
    inner = arm / side
    corners = [(0, 0), (1, 0), (1, inner), (inner, inner), (inner, 1), (0, 1), (0, 0)]
    return replace(shapes.plate(side, side), loops=(tuple(polyline(edge) for edge in pairwise(corners)),))


def hull_bottom(length: float, beam: float) -> Face:
    """From the keel at y = 0 to the chine, narrowing towards the bow. Its normal points into the water."""
    sections = [(0.0, 1.0, 0.22), (0.5, 1.0, 0.24), (1.0, 0.8, 0.36)]
    net = [
        [(x * length, share * width * beam, rise * depth * beam) for share, rise in ((1, 1), (0.6, 0.5), (0, 0))]
        for x, width, depth in sections
    ]
    return shapes.patch(np.array(net), (2, 2))


def canopy(width: float, rise: float, reach: float) -> Face:
    """A parabolic barrel that reaches out along y from a wall at y = 0, with its normal up."""
    section = (-width / 2, 0), (0, 2 * rise), (width / 2, 0)
    return shapes.patch([[(x, y, z) for y in (0, reach)] for x, z in section], (2, 1))


MODELS = {
    "bulkhead": [shapes.quad((0, 0, 0), (2.4, 0, 0), (2.4, 0, 4.0), (0, 0, 4.0))],
    "hatch_cover": [shapes.plate(3.0, 2.0)],
    "compression_panel": [shapes.plate(0.9, 0.5)],
    "machine_floor": [shapes.holed_plate(2.0, 1.2, 0.22)],
    "hull_bottom": [hull_bottom(2.4, 1.2)],
    "canopy": [canopy(8.0, 0.9, 5.0)],
    "basin_wall": [shapes.quad((0, 0, 0), (4.0, 0, 0), (4.0, 0, 2.0), (0, 0, 2.0))],
    "bracket": [bracket(1.0, 0.4)],
    "dome": [open_dome(1.0, 0.96)],
    "gable": [shapes.gable(2.0, 0.6, 3.0)],
    "half_cylinder": [shapes.vault(0.5, 2.0)],
    "plate": [shapes.plate(1.0, 1.0)],
    "tube": [lying_tube(0.25, 2.0)],
    "groin_vault": groin_vault(12.0, 4.0),
    "vault": [shapes.vault(5.0, 20.0)],
    "slab": [shapes.holed_plate(12.0, 8.0, 1.5)],
}

SOLIDS = {"gear_housing": mouldings.gear_housing}

if __name__ == "__main__":
    for name in sys.argv[1:] or MODELS | SOLIDS:
        path = ROOT / "src/ribvault/data" / f"{name}.step"
        if name in SOLIDS:
            SOLIDS[name]().write(path)
        else:
            write_midsurface(shapes.model_of(*MODELS[name], unit="m"), path)
