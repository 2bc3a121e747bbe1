"""Importing, joining and meshing wing boxes of more and more faces, at 20,000 elements or a little over.

Give the path of a CAD file to time that as well. Each model is timed in a process of its own.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from itertools import pairwise
from pathlib import Path

import numpy as np

from ribvault.arrays import Array
from ribvault.cad.geometry.bspline import SplineSpace
from ribvault.cad.geometry.measure import face_area
from ribvault.cad.geometry.model import Face, Model
from ribvault.cad.geometry.nurbs import Surface
from ribvault.cad.io.midsurface import write_midsurface
from ribvault.cad.io.reading import read_model
from ribvault.cad.mesh.data import Imprints
from ribvault.cad.mesh.generate import mesh_model
from ribvault.cad.topology.joining import joined

ELEMENTS = 20_000


def ruled(first: Array, second: Array) -> Face:
    space = SplineSpace.uniform(len(first), 2)
    return Face(Surface(space, SplineSpace.uniform(2, 1), np.stack([first, second], axis=1), np.ones((len(first), 2))))


def wing_box(bays: int, whole_skins: bool) -> Model:
    """Swept and tapered, with curved skins. Skins and spars are cut at every rib, or the ribs end on whole ones."""
    section = np.array([[(-1, 0, 0.15), (0, 0, 0.3), (1, 0, 0.1)], [(-1, 0, -0.15), (0, 0, -0.25), (1, 0, -0.1)]])
    frames = [1000 * ((1 - 0.7 * at) * section + (4 * at, 15 * at, at)) for at in np.linspace(0, 1, bays + 1)]
    faces = [ruled(*frame) for frame in frames[1:]]
    for near, far in pairwise([frames[0], frames[-1]] if whole_skins else frames):
        faces += [ruled(near[part], far[part]) for part in (0, 1, np.s_[:, 0], np.s_[:, -1])]
    return Model(tuple(faces), "mm", "mm")


def timed(path: Path) -> str:
    start = time.perf_counter()
    whole = read_model(path)
    read = time.perf_counter()
    model = joined(whole)
    size = np.sqrt(sum(map(face_area, model.faces)) / ELEMENTS)
    meshing = ready = time.perf_counter()
    while (count := len(mesh_model(model, size, None, Imprints(), whole).elements)) < ELEMENTS:
        size *= 0.98 * np.sqrt(count / ELEMENTS)
        meshing = time.perf_counter()
    seconds = np.array([read - start, ready - read, time.perf_counter() - meshing])
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    times = "".join(f"{value:8.1f}" for value in (*seconds, seconds.sum()))
    return f"{path.stem[:28]:28}{len(whole.faces):6}{count:10}{times}{gigabytes:7.2f}"


if __name__ == "__main__":
    print(f"{'Model':28} Faces  Elements  Read s  Join s  Mesh s Total s     GB")
    with tempfile.TemporaryDirectory() as scratch:
        paths = [Path(argument) for argument in sys.argv[1:]]
        for bays, whole_skins in ((9, False), (18, False), (36, False), (72, False), (41, True), (86, True)):
            paths.append(Path(scratch) / f"{bays} bays, {'whole' if whole_skins else 'cut'} skins.igs")
            write_midsurface(wing_box(bays, whole_skins), paths[-1])
        with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
            for line in pool.imap(timed, paths):
                print(line, flush=True)
