"""Small studies with ribs, and their skins and problems in memory."""

from dataclasses import replace

import numpy as np
import shapes
from studies import optimisation_for, problem_of

from ribvault.cad.mesh.data import Imprints
from ribvault.cad.mesh.generate import mesh_model
from ribvault.stiffeners.ribs.layout.skin import Skin
from ribvault.stiffeners.ribs.settings import SearchSettings
from ribvault.study.model.geometry import NurbsGeometry

BLADES = {"profile": "blade", "height": 0.5, "thickness": 0.04, "layout": "given"}
FLANGE = {"width": 0.3, "thickness": 0.03}


def skin_of(*faces, size):
    model = shapes.model_of(*faces, unit="m")
    mesh = mesh_model(model, size, None, Imprints())
    return Skin(mesh, NurbsGeometry(model, mesh).corner_normals(), np.ones(len(mesh.face), dtype=bool))


def optimisation_of(*faces, **tables):
    return optimisation_for(problem_of(*faces, **tables))


def analysed(*faces, lines, ribs=None, **tables):
    """The outcome of one analysis with drawn ribs."""
    return optimisation_of(*faces, stiffeners=BLADES | {"lines": lines} | (ribs or {}), **tables).start_outcome()


def planes(**places):
    return [{"at": {axis: place}} for axis, own in places.items() for place in own]


def shorten_search(monkeypatch, **others):
    """Coarser meshes and nets, and fewer rounds, than a user's."""
    shorter = SearchSettings(
        elements=200,
        sketch_elements=(120, 300),
        most_rounds_of_revisions=2,
        net_cells=(4,),
        net_cells_with_peaks=(4,),
        most_meshes_of_slide=1,
        most_climbs=2,
    )
    shorter = replace(shorter, net_cells_with_stock=(3, 3), most_neighbours=4, rounds_with_stock=1)
    shorter = replace(shorter, **others)
    monkeypatch.setattr("ribvault.stiffeners.ribs.settings.DEFAULTS", shorter)
