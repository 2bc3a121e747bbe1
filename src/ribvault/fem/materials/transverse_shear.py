"""The transverse shear stiffness of a layered wall.

In each direction the wall bends as a beam, whose shear stress follows from equilibrium. The stiffness is that which
stores the same energy. So a soft core shears in series with stiff faces, and not beside them.
"""

import numpy as np

from ribvault.arrays import Array
from ribvault.fem.materials.sections import Elasticity

_PLACES, _WEIGHTS = np.polynomial.legendre.leggauss(3)
_OF_SOLID_WALL = 5 / 6


def equivalent_moduli(layers: list[Elasticity], thicknesses: Array) -> tuple[float, float]:
    """Returns Gxz and Gyz of a solid wall that is as stiff. The layers are in the wall's axes, from the bottom up."""
    moduli = np.array([np.diag(layer.plane)[:2] for layer in layers])
    shear = np.array([layer.shear[::2] for layer in layers])
    first, second = (_in_one_direction(moduli[:, k], shear[:, k], thicknesses / thicknesses.sum()) for k in (0, 1))
    return first, second


def _in_one_direction(moduli: Array, shear: Array, shares: Array) -> float:
    middles = np.cumsum(shares) - shares / 2
    middles -= np.average(middles, weights=moduli * shares)  # from the neutral axis
    rigidity = moduli @ (shares * middles**2 + shares**3 / 12)
    moments = moduli * shares * middles
    bottoms, heights = middles - shares / 2, middles[:, None] + shares[:, None] / 2 * _PLACES
    # The first moment of all that lies below each height, to which the shear stress is proportional.
    below = (np.cumsum(moments) - moments)[:, None] + moduli[:, None] * (heights**2 - bottoms[:, None] ** 2) / 2
    flexibility = (shares / shear) @ (below**2 @ _WEIGHTS / 2) / rigidity**2
    return float(1 / flexibility / _OF_SOLID_WALL)
