"""Times the exports of a ribbed shell: `python benchmarks/files/export.py`. The times are those of the processor."""

import tempfile
import time
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path

import numpy as np

from ribvault.arrays import Array
from ribvault.cad.geometry.bspline import SplineSpace
from ribvault.cad.geometry.measure import face_area
from ribvault.cad.geometry.model import Face, Model
from ribvault.cad.geometry.nurbs import Surface
from ribvault.cad.io.midsurface import write_midsurface
from ribvault.cad.mesh.data import Imprints
from ribvault.cad.mesh.generate import mesh_model
from ribvault.cad.topology.joining import joined
from ribvault.stiffeners.pads.solids.export import write_pads
from ribvault.stiffeners.pads.solids.stl_gltf import write_faceted

CORE, RIB, SHARE = 0.02, 0.02, 0.4


def patch(points: Array) -> Face:
    u, v = (SplineSpace.uniform(count, 3) for count in points.shape[:2])
    return Face(Surface(u, v, points, np.ones(points.shape[:2])))


def wavy_vault() -> list[Face]:
    angle, y = np.meshgrid(np.linspace(0, np.pi, 9), np.linspace(0, 20, 9), indexing="ij")
    radius = 5 + 0.4 * np.sin(3 * angle) * np.sin(y / 2)
    return [patch(np.dstack([-radius * np.cos(angle), y, radius * np.sin(angle)]))]


def wing_box(bays: int = 18) -> list[Face]:
    """Two skins, two spars and a rib in each bay."""
    section = np.array([(-2, 0, 0.5), (2, 0, 0.5), (2, 0, -0.5), (-2, 0, -0.5)])
    frames = [(1 - y / 60) * section + (0, y, 0) for y in np.linspace(0, 30, bays + 1)]
    walls = [[[a[k - 1], b[k - 1]], [a[k], b[k]]] for a, b in pairwise(frames) for k in range(4)]
    return [patch(np.array(corners)) for corners in [*walls, *([[a, d], [b, c]] for a, b, c, d in frames[1:])]]


def seconds(work: Callable[..., object], *arguments: object) -> float:
    start = time.process_time()
    work(*arguments)
    return time.process_time() - start


def row(name: str, faces: list[Face], elements: int, spacing: float, folder: Path) -> str:
    """The ribs are a network, about `spacing` apart."""
    model, area = joined(Model(tuple(faces), "m", "m")), sum(map(face_area, faces))
    mesh = mesh_model(model, np.sqrt(area / elements), None, Imprints())
    level = -np.abs(np.sin(np.pi / spacing * mesh.nodes + 0.3).sum(axis=1))
    layers = [[(CORE / 2, CORE / 2 + RIB), (-CORE / 2 - RIB, -CORE / 2)]] * len(faces)
    design, core = (model, mesh, level, SHARE * area, layers), np.full(len(mesh.elements), CORE)
    step, iges, stl, gltf = files = [folder / f"ribs.{suffix}" for suffix in ("step", "igs", "stl", "glb")]
    times = [
        sum(seconds(write_midsurface, model, folder / file) for file in ("midsurface.step", "midsurface.igs")),
        seconds(write_pads, *design, step, iges),
        seconds(write_faceted, *design, core, stl, gltf),
    ]
    cells = [*(f"{taken:.2f} s" for taken in times), *(f"{file.stat().st_size / 1e6:.1f} MB" for file in files)]
    return f"| {name} | {len(mesh.elements):,} | {' | '.join(cells)} |"


def main() -> None:
    print("| Model | Elements | Mid-surface | Ribs | Facets | STEP | IGES | STL | glTF |\n" + "|---" * 9 + "|")
    with tempfile.TemporaryDirectory() as folder:
        for case in (
            ("Vault", wavy_vault(), 900, 4.0),
            ("Vault", wavy_vault(), 10_000, 4.0),
            ("Vault, ribs three times as fine", wavy_vault(), 10_000, 4 / 3),
            ("Wing box of 90 faces", wing_box(), 20_000, 2.0),
        ):
            print(row(*case, Path(folder)), flush=True)


if __name__ == "__main__":
    main()
