"""Weights the load cases."""

import numpy as np

from ribvault.arrays import Array
from ribvault.study.model.fe_model import FEModel


def case_weights(fe_model: FEModel) -> Array:
    """Returns each combination's weight in the strain energy or, if there are none, each load case's."""
    given = [combination.weight for combination in fe_model.study.combinations]
    return np.array(given or [1.0] * len(fe_model.conditions.cases))
