"""Holds all that it takes to place a study again, in another process or from a checkpoint."""

from dataclasses import dataclass

from ribvault.cad.geometry.model import Model
from ribvault.cad.mesh.data import Mesh
from ribvault.optim.core.evaluation import Memory
from ribvault.study.config.schema import Study
from ribvault.study.formulation.problem import Problem
from ribvault.study.model.fe_model import FEModel
from ribvault.study.model.geometry import Geometry


@dataclass(frozen=True, eq=False)
class Inputs:
    name: str
    study: Study
    source: bytes  # the geometry file
    model: Model
    mesh: Mesh
    shape: Memory  # the meaning of the shape's variables

    @classmethod
    def of(cls, problem: Problem, name: str, source: bytes) -> "Inputs":
        fe_model, shape = problem.fe_model, problem.variables.shape
        return cls(name, fe_model.study, source, fe_model.model, fe_model.mesh, shape.record if shape else {})

    def fe_model(self) -> FEModel:
        return FEModel(self.study, self.model, self.mesh, given_geometry(self.study, self.source))


def given_geometry(study: Study, source: bytes) -> Geometry | None:
    """Returns the geometry of a file that brings its own mesh. Its reader is loaded only for such a study."""
    if not study.is_on_deck:
        return None
    from ribvault.study.nastran.source import geometry_for

    return geometry_for(study, source)
