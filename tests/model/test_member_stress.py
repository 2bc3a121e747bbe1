"""The shell's stress limits in beams and rods."""

import pytest
from modelling import CLAMP, LENGTH, TIP_POINT, WIDTH, strip

from ribvault.study.formulation.constraints import limits_of

FOOT, AREA, FORCE = [LENGTH, WIDTH / 2, -1], 1e-5, 1e3
TIED = {
    "supports": [{"at": {"x": 0}, "fix": "pinned"}, {"at": {"point": FOOT}, "fix": "pinned"}],
    "loads": [{"at": TIP_POINT, "force": [0, 0, times * FORCE], "case": case} for case, times in (("a", 1), ("b", 3))],
}
TIE = {"start": TIP_POINT, "end": FOOT, "section": {"area": AREA}}


def usages(**tables):
    analysed = strip(**tables)
    limits = limits_of(analysed.model)
    return {limit.key: limit.usage(analysed.solution) for limit in limits if not limit.key.startswith("limits")}


def test_the_shells_limit_holds_in_a_rod_without_one():
    assert usages(**TIED, rods=[TIE], limits={"stress": 1e8}) == pytest.approx({"rods.0.stress": 3})
    own = TIE | {"stress_limit": 6e8}
    assert usages(**TIED, rods=[own], limits={"stress": 1e8}) == pytest.approx({"rods.0.stress_limit": 0.5})


def test_a_specific_limit_takes_over_in_its_case_and_region():
    specific = [{"case": "b", "stress": 2e8}, {"at": {"x": [0, 1]}, "stress": 1}]
    found = usages(**TIED, rods=[TIE], limits={"stress": 1e8, "specific": specific})
    assert found == pytest.approx({"rods.0.stress": 1, "rods.0.specific.0.stress": 1.5})


def test_a_beam_of_unknown_shape_has_the_bending_stress_of_a_rectangle():
    width, height, end = 0.01, 0.03, [LENGTH + 1, WIDTH / 2, 0]
    section = {"area": width * height, "Iy": width * height**3 / 12, "Iz": height * width**3 / 12, "J": 1e-8}
    found = usages(
        supports=[CLAMP],
        beams=[{"start": TIP_POINT, "end": end, "section": section}],
        loads=[{"at": {"point": end}, "force": [0, 0, 10]}],
        limits={"stress": 10 / (width * height**2 / 6)},
    )
    assert found == pytest.approx({"beams.0.stress": 1})
