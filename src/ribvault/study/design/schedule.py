"""Defines the stages of the continuation, which take densities from grey to 0 or 1 and sharpen the aggregates."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Stage:
    penalty: float  # the SIMP exponent
    heaviside_beta: float  # the sharpness of the projection
    power: float  # of the p-norms that aggregate stresses, displacements and eigenvalues
    # Exponents of the factors on the objective under a stress limit; see `objective_penalties`.
    grey_price: float  # of the measure of intermediate density
    stiffness_bias: float  # of the strain energy
    bias_without_core: float  # the same for a perforated shell, where more would keep sharp corners


STAGES = (
    Stage(penalty=2, heaviside_beta=2, power=8, grey_price=0.0, stiffness_bias=0.4, bias_without_core=0.1),
    Stage(penalty=3, heaviside_beta=4, power=10, grey_price=0.1, stiffness_bias=0.4, bias_without_core=0.2),
    Stage(penalty=3, heaviside_beta=8, power=20, grey_price=0.3, stiffness_bias=0.3, bias_without_core=0.2),
    Stage(penalty=3, heaviside_beta=16, power=30, grey_price=0.6, stiffness_bias=0.2, bias_without_core=0.1),
    Stage(penalty=3, heaviside_beta=32, power=40, grey_price=1.0, stiffness_bias=0.1, bias_without_core=0.05),
)
LAST_STAGE = len(STAGES) - 1
