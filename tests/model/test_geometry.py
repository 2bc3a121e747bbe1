"""The analysis model on NURBS, on a refined mesh, and on a bare mesh."""

import numpy as np
import pytest
import shapes
from studies import problem_of

from ribvault.cad.geometry.model import Model
from ribvault.fem.errors import AnalysisError
from ribvault.study.config.values import Place
from ribvault.study.errors import SettingError
from ribvault.study.model.faceted import FacetedGeometry, faceted_mesh
from ribvault.study.model.fe_model import FEModel

ROOF = {"mesh": {"divisions": [8, 6]}, "supports": [{"at": {"y": 0}, "fix": "clamped"}]}


def energy(fe_model):
    return fe_model.solve(fe_model.start_structure).solved.strain_energies[0]


def bare(problem, stray=()):
    mesh = faceted_mesh(
        np.vstack([problem.fe_model.mesh.nodes, *stray]), problem.fe_model.mesh.elements, problem.fe_model.mesh.face
    )
    return FEModel(problem.study, Model((), "m", "m"), mesh, geometry=FacetedGeometry(mesh, [7], "m"))


def test_a_bare_mesh_gives_the_same_answer():
    problem = problem_of(shapes.vault(), **ROOF)
    assert energy(bare(problem)) == pytest.approx(energy(problem.fe_model), rel=1e-10)


def test_a_bare_mesh_names_the_node_nearest_to_a_point_that_has_none():
    geometry = bare(problem_of(shapes.vault(), **ROOF)).geometry
    assert len(geometry.select(Place(face=7, y=0), "at").sides) == 8
    with pytest.raises(SettingError, match=r"no node at .* nearest is \[0, 0, 5\]"):
        geometry.select(Place(point=(0, 0.2, 5)), "at")


def test_refinement_keeps_to_the_surface_and_to_the_selections():
    coarse = problem_of(shapes.vault(), **ROOF).fe_model.geometry
    fine = coarse.refined().refined()
    assert np.hypot(fine.mesh.nodes[:, 0], fine.mesh.nodes[:, 2]) == pytest.approx(5)
    assert len(fine.select(Place(y=0), "at").sides) == 32
    radial = fine.grid.gather(fine.mesh.nodes * [0.2, 0, 0.2])
    assert np.abs(np.sum(fine.corner_normals() * radial, axis=-1)) == pytest.approx(1)


def test_an_element_of_no_area_is_refused_by_its_place():
    nodes = np.array([(0, 0, 0), (1, 0, 0), (2, 0, 0), (0, 1, 0)], dtype=float)
    mesh = faceted_mesh(nodes, np.array([[0, 2, 3, 0], [0, 1, 2, 0]]), np.zeros(2, dtype=int))
    with pytest.raises(AnalysisError, match=r"no area near \[0.75, 0, 0\]"):
        FacetedGeometry(mesh, [1], "m").select("all", "at")
