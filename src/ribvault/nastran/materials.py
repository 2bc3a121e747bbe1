"""Reads the material cards MAT1, MAT2 and MAT8."""

from dataclasses import dataclass

import numpy as np

from ribvault.arrays import Array
from ribvault.nastran.bulk import Bulk
from ribvault.nastran.syntax.cards import Card, Field


@dataclass(frozen=True)
class Material:
    """A material in plane stress. The density is in the deck's own unit, before WTMASS."""

    number: int
    is_isotropic: bool  # from MAT1, though its G may be at odds with E and NU
    E1: float
    E2: float
    nu12: float
    G12: float
    transverse_shear: tuple[float, float] | None  # G1Z and G2Z; None is rigid
    density: float
    strength: tuple[float, float, float, float, float] | None  # Xt, Xc, Yt, Yc and S, as stresses
    expansion: tuple[float, float, float]  # along, across and in shear
    reference_temperature: float
    interaction: float = 0.0  # F12 of Tsai and Wu's criterion
    coupling: tuple[float, float] = (0.0, 0.0)  # of a MAT2: the strains along and across under a unit shear stress

    @property
    def stiffness(self) -> Array:
        """The 3 x 3 matrix from the strains along, across and in shear to those stresses."""
        lateral, (along, across) = -self.nu12 / self.E1, self.coupling
        compliance = [[1 / self.E1, lateral, along], [lateral, 1 / self.E2, across], [along, across, 1 / self.G12]]
        return np.linalg.inv(compliance).astype(float)


class Materials:
    """Reads each material when a property asks for it."""

    def __init__(self, bulk: Bulk) -> None:
        self._cards, self._bulk = bulk.numbered("MAT1", "MAT2", "MAT8"), bulk
        self._known: dict[int, Material] = {}

    def of(self, user: Card, field: Field) -> Material:
        if (number := user.integer(field)) not in self._cards:
            raise user.error(f"there is no MAT1, MAT2 or MAT8 {number}. Other kinds of material are not supported.")
        if number not in self._known:
            card = self._cards[number]
            self._known[number] = {"MAT1": _isotropic, "MAT2": _anisotropic, "MAT8": _orthotropic}[card.name](card)
        return self._known[number]

    def transverse_shear(self, user: Card, field: Field) -> tuple[float, float] | None:
        """Returns the moduli of a PSHELL's MID3. A MAT2 has them as G11 and G22."""
        card = self._cards.get(user.integer(field))
        if not card or card.name != "MAT2":
            return self.of(user, field).transverse_shear
        if card.real("G12", 0.0):
            raise card.wrong("G12", "zero in a material for transverse shear")
        return card.positive("G11"), card.positive("G22")

    def isotropic(self, user: Card, field: Field) -> Material:
        if not (material := self.of(user, field)).is_isotropic:
            raise user.error(f"material {material.number} must be a MAT1 here.")
        return material


def _isotropic(card: Card) -> Material:
    """Reads a MAT1. One blank of E, G and NU follows from the other two. With two blanks, both are zero."""
    modulus, shear, poisson = card.amount("E"), card.amount("G"), card.real("NU", 0.0)
    if not card.text("NU") and modulus and shear:
        poisson = modulus / (2 * shear) - 1
    if not -1 < poisson <= 0.5 and (card.text("NU") or poisson >= 1):
        raise card.error(f"Poisson's ratio is {poisson:.3g}, which no isotropic material has. Check E, G and NU.")
    if card.text("NU"):
        modulus, shear = modulus or 2 * shear * (1 + poisson), shear or modulus / (2 + 2 * poisson)
    if not (modulus or shear):
        raise card.wrong("E", "more than zero")
    return Material(
        card.integer("MID"),
        True,
        modulus,
        modulus,
        poisson,
        shear,
        (shear, shear),
        card.amount("RHO"),
        _even_strength(card),
        (card.real("A", 0.0), card.real("A", 0.0), 0.0),
        card.real("TREF", 0.0),
    )


def _even_strength(card: Card) -> tuple[float, float, float, float, float] | None:
    tension = card.real("ST", 0.0)
    compression, in_shear = abs(card.real("SC", 0.0)) or tension, card.real("SS", 0.0)
    return (tension, compression, tension, compression, in_shear) if min(tension, in_shear) > 0 else None


def _anisotropic(card: Card) -> Material:
    stiffness = card.vector("G11", 6)[[[0, 1, 2], [1, 3, 4], [2, 4, 5]]]
    values = np.linalg.eigvalsh(stiffness)
    if values[0] <= 1e-12 * values[-1]:
        raise card.error("some strain meets no stiffness in it. Check G11 to G33.")
    compliance = np.linalg.inv(stiffness)
    along, across, shear = (1 / np.diag(compliance)).tolist()
    return Material(
        card.integer("MID"),
        False,
        along,
        across,
        float(-compliance[0, 1] * along),
        shear,
        None,
        card.amount("RHO"),
        _even_strength(card),
        (card.real("A1", 0.0), card.real("A2", 0.0), card.real("A3", 0.0)),
        card.real("TREF", 0.0),
        coupling=(float(compliance[0, 2]), float(compliance[1, 2])),
    )


def _orthotropic(card: Card) -> Material:
    along, across, poisson, shear = card.positive("E1"), card.positive("E2"), card.real("NU12", 0.0), card.amount("G12")
    if poisson**2 >= along / across:
        raise card.error("NU12 is impossible: its square must be less than E1 / E2.")
    transverse = card.amount("G1Z"), card.amount("G2Z")
    xt, xc, yt, yc, s = (abs(card.real(key, 0.0)) for key in ("XT", "XC", "YT", "YC", "S"))
    x, y, xy = (along, across, shear) if card.real("STRN", 0.0) == 1 else (1.0, 1.0, 1.0)
    strength = x * xt, x * (xc or xt), y * yt, y * (yc or yt), xy * s
    if min(transverse) == 0 < max(transverse):
        raise card.error("it has only one of G1Z and G2Z. Give both, or neither for no transverse shear deformation.")
    if card.real("F12", 0.0) ** 2 * np.prod(strength[:4]) >= 1:
        raise card.error("F12 is impossible: its square must be less than 1 / (XT XC YT YC).")
    return Material(
        card.integer("MID"),
        False,
        along,
        across,
        poisson,
        shear,
        transverse if min(transverse) else None,
        card.amount("RHO"),
        strength if min(strength) else None,
        (card.real("A1", 0.0), card.real("A2", 0.0), 0.0),
        card.real("TREF", 0.0),
        card.real("F12", 0.0),
    )
