"""Small studies with ribs, and their skins and problems in memory."""

import numpy as np
import shapes
from studies import problem_of

from ribvault.cad.mesh.data import Imprints
from ribvault.cad.mesh.generate import mesh_model
from ribvault.run.optimisation import RibOptimisation
from ribvault.stiffeners.ribs.layout.skin import Skin
from ribvault.study.model.geometry import NurbsGeometry

BLADES = {"profile": "blade", "height": 0.5, "thickness": 0.04, "layout": "given"}
FLANGE = {"width": 0.3, "thickness": 0.03}


def skin_of(*faces, size):
    model = shapes.model_of(*faces, unit="m")
    mesh = mesh_model(model, size, None, Imprints())
    return Skin(mesh, NurbsGeometry(model, mesh).corner_normals(), np.ones(len(mesh.face), dtype=bool))


def optimisation_of(*faces, **tables):
    problem = problem_of(*faces, **tables)
    return RibOptimisation(problem, b"", lambda: problem.model, lambda _: None)


def analysed(*faces, lines, ribs=None, **tables):
    """The outcome of one analysis with drawn ribs."""
    return optimisation_of(*faces, stiffeners=BLADES | {"lines": lines} | (ribs or {}), **tables).start_outcome()


def planes(**places):
    return [{"at": {axis: place}} for axis, own in places.items() for place in own]


def shorten_search(monkeypatch):
    """Coarser meshes and nets, and fewer rounds, than a user's."""
    monkeypatch.setattr("ribvault.stiffeners.ribs.model.context.SEARCH_ELEMENTS", 200)
    for name, value in (("_NET_CELLS", (4,)), ("_MOST_ROUNDS", 1), ("_MOST_WEAVES", 1)):
        monkeypatch.setattr(f"ribvault.stiffeners.ribs.search.stages.{name}", value)
