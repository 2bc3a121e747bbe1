"""Restates valid IGES entities that OpenCASCADE would misplace or drop, and refuses those that it cannot follow."""

import numpy as np
from OCP.collections import HArray2_double
from OCP.gp import gp_Trsf, gp_XYZ
from OCP.IGESData import IGESData_ToolLocation
from OCP.IGESGeom import IGESGeom_Direction, IGESGeom_TransformationMatrix
from OCP.IGESSolid import IGESSolid_SphericalSurface

from ribvault.arrays import Array
from ribvault.cad.errors import CadError
from ribvault.cad.io.transfer import Entity

_ROUNDING = 1e-4  # the kernel skips a placement that is further than this from keeping angles


def restate(labels: dict[Entity, str]) -> None:
    for entity, label in labels.items():
        if isinstance(entity, IGESGeom_TransformationMatrix) and entity.HasTransf():
            _flatten(entity, label)
        if isinstance(entity, IGESSolid_SphericalSurface) and not entity.IsParametrised():
            entity.Init(entity.Center(), entity.Radius(), _direction(0, 0, 1), _direction(1, 0, 0))


def refuse_stretching(entity: Entity, label: str) -> None:
    if not IGESData_ToolLocation.ConvertLocation_s(_ROUNDING, entity.Location(), gp_Trsf()):
        raise CadError(f"the placement of its {label} stretches or shears it. Export it with placements applied")


def _flatten(placement: IGESGeom_TransformationMatrix, label: str) -> None:
    """Combines a chain of placements into one, since the kernel applies only the first."""
    chain, product = [placement], _matrix(placement)
    while isinstance(outer := chain[-1].Transf(), IGESGeom_TransformationMatrix):
        if outer in chain:
            raise CadError(f"its {label} is placed by itself. Export it again")
        chain.append(outer)
        product = _matrix(outer) @ product
    values = HArray2_double(1, 3, 1, 4)
    for row, column in np.ndindex(3, 4):
        values.SetValue(row + 1, column + 1, product[row, column])
    placement.Init(values)
    placement.InitTransf(None)


def _matrix(placement: IGESGeom_TransformationMatrix) -> Array:
    return np.array([*([placement.Data(row, column) for column in range(1, 5)] for row in range(1, 4)), [0, 0, 0, 1]])


def _direction(x: float, y: float, z: float) -> IGESGeom_Direction:
    direction = IGESGeom_Direction()
    direction.Init(gp_XYZ(x, y, z))
    return direction
