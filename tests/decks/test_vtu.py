"""result.vtu has the section forces and principal stresses of statics."""

import meshio
import numpy as np
import pytest
from modelling_cases import CLAMPED, STEEL, TIP, strip
from studies import problem_of, start_outcome

from ribvault.export.vtu import write_vtu


def test_a_cantilever_with_a_tie_beside_it(tmp_path):
    tie = {"start": [0, 1, 0], "end": [2, 1, 0], "section": {"area": 1e-4}}
    supports = [
        CLAMPED,
        {"at": {"point": [0, 1, 0]}, "fix": "clamped"},
        {"at": {"point": [2, 1, 0]}, "fix": ["y", "z"]},
    ]
    loads = [{"at": TIP, "force": [500, 0, -10]}, {"case": "tie", "at": {"point": [2, 1, 0]}, "force": [300, 0, 0]}]
    faces, tables = strip(material=STEEL | {"nu": 0}, rods=[tie], supports=supports, loads=loads)
    write_vtu(tmp_path / "result.vtu", start_outcome(problem_of(*faces, **tables)))
    mesh = meshio.read(tmp_path / "result.vtu")
    fields = {name: blocks[0] for name, blocks in mesh.cell_data.items()}
    moments = 10 / 0.5 * (2 - mesh.points[mesh.cells[0].data].mean(axis=1)[:, 0])
    assert fields["membrane_forces"][:, 0] == pytest.approx(1000)
    assert fields["moments"][:, 0] == pytest.approx(moments, rel=1e-4)
    assert fields["shear_forces"][:, 0] == pytest.approx(-20, rel=1e-4)
    assert fields["principal_stresses_top"][:, 0] == pytest.approx(1000 / 0.02 + 6 * moments / 0.02**2, rel=1e-4)
    assert np.abs(fields["principal_direction_top"][:, 0]) == pytest.approx(1)
    assert (mesh.cells[1].type, mesh.cell_data["von_mises_2_tie"][1]) == ("line", pytest.approx(3e6))
