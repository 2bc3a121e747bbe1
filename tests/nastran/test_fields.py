"""Every field of every card is read, refused, or marked as harmless. None can be skipped by oversight."""

from nastran_decks import EVERYTHING, deck_from

from ribvault.nastran.syntax.cards import Card
from ribvault.nastran.syntax.layouts import LAYOUTS
from ribvault.nastran.syntax.writing import Revision

CONTROL = """SOL 200
CEND
RIGID = LAGRAN
MPC = 8
SPC = 5
ANALYSIS = BUCK
SUBCASE 1
ANALYSIS = STATICS
LOAD = 2
TEMP(LOAD) = 30
SUPORT1 = 1
SUBCASE 2
ANALYSIS = STATICS
LOAD = 21
SUPORT1 = 1
SUBCASE 3
METHOD = 1
SUBCASE 4
METHOD = 3
SUBCASE 5
ANALYSIS = MODES
METHOD = 2
"""
# These fill in what EVERYTHING lacks, and the fields that are looked at only if they are there.
FURTHER = """GRDSET
CORD1R,21,1000,1002,11,22,1000,1001,11
GRID,22,22
CQUAD4,21,21,1000,1001,2001,2000
,,1,1.,1.,1.,1.
CTRIA3,22,22,1000,1001,2001
,,1,1.,1.,1.
CQUAD8,23,23,1000,1002,3002,3000,1001,2002
,3001,2000,.1,.1,.1,.1
CTRIA6,24,21,1000,1002,3002,1001,2002,2001
,,,.1,.1,.1
PSHELL,21,1,.1,1,,1
PSHELL,22,21,.1
PSHELL,23,2,.1
MAT2,21,2.,1.,0.,2.,0.,1.
CBUSH,25,8,11,14,0.,0.,1.
,.5,0
CBUSH,26,8,11,14,0.,0.,1.
CELAS1,28,21,11,1,12,1
PELAS,21,1.,,,22,1.
GRID,21,,1.,1.,1.
RBAR,27,1003,21,123456
MPCADD,8,7
SPC,4,14,3,,12,1
SPCD,21,14,3,.1,12,1,.1
SUPORT,1002,1,1002,2,1002,3,1002,4
SUPORT1,1,1002,1,1002,2,1002,3
PARAM,INREL,-1
PARAM,CK1,1.
FORCE2,21,11,1.,11,12,13,14
PLOAD,21,1.,11,12,13,14
PLOAD4,21,1000,1.,,,,THRU,1001
,0,1.
RFORCE,21,11,0,1.,1.
LOAD,21,1.,1.,6,1.,3
TEMP,30,11,1.,12,1.,13,1.
TEMPD,30,0.,30,0.,30,0.,30,0.
EIGRL,1
EIGR,2
EIGB,3
DESVAR,1,A,1.
DESVAR,2,B,1.
DESVAR,3,C,1.
DLINK,1,2,,,3,1.
DVPREL1,1,PSHELL,22,T
,1,.1"""


def test_each_field_is_looked_at(tmp_path, monkeypatch):
    seen, position = set(), Card.position

    def watched(card, field):
        seen.add((LAYOUTS.get(card.name), position(card, field)))
        return position(card, field)

    monkeypatch.setattr(Card, "position", watched)
    deck = deck_from(tmp_path, [*EVERYTHING, FURTHER], CONTROL)
    resized = Revision(deck.text)
    resized.change(deck.shells.properties[22].card, {"T": 0.2})
    deck.design_model.revise(resized)
    skipped = [
        f"{name} {field}"
        for name, layout in LAYOUTS.items()
        for k, field in enumerate(layout)
        if field[0] not in "-~." and (layout, k) not in seen
    ]
    assert skipped == []
