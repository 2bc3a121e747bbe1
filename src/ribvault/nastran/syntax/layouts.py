"""Which bulk data cards are read, the names of their fields, and which cards are passed over.

The names are those of the Quick Reference Guide, from the second field of the first line on, eight to a line. A name
that starts with "!" is a field that changes the answer and is not modelled, so it must be blank or zero. So must "-",
which is unused. One that starts with "~" changes no answer. Every other field is read, which a test checks. "..." lets
a list follow. Data beyond a layout is refused.
"""


def names(text: str) -> frozenset[str]:
    return frozenset(text.split())


_QUAD = "EID PID G1 G2 G3 G4 THETA ZOFFS - TFLAG T1 T2 T3 T4"
_TRIANGLE = "EID PID G1 G2 G3 THETA ZOFFS - - TFLAG T1 T2 T3"
_BAR = "EID PID GA GB X1 X2 X3 OFFT PA PB W1A W2A W3A W1B W2B W3B"
_BY_POINTS = "CID RID A1 A2 A3 B1 B2 B3 C1 C2 C3"
_BY_GRIDS = "CIDA G1A G2A G3A CIDB G1B G2B G3B"

_LAYOUTS = {
    "GRID": "ID CP X1 X2 X3 CD PS !SEID",
    "GRDSET": "- CP - - - CD PS !SEID",
    **dict.fromkeys(("CORD2R", "CORD2C", "CORD2S"), _BY_POINTS),
    **dict.fromkeys(("CORD1R", "CORD1C", "CORD1S"), _BY_GRIDS),
    **dict.fromkeys(("CQUAD4", "CQUADR"), _QUAD),
    **dict.fromkeys(("CTRIA3", "CTRIAR"), _TRIANGLE),
    "CQUAD8": "EID PID G1 G2 G3 G4 G5 G6 G7 G8 T1 T2 T3 T4 THETA ZOFFS TFLAG",
    "CTRIA6": "EID PID G1 G2 G3 G4 G5 G6 THETA ZOFFS T1 T2 T3 TFLAG",
    "PSHELL": "PID MID1 T MID2 12I/T3 MID3 TS/T NSM Z1 Z2 !MID4",
    **dict.fromkeys(("PCOMP", "PCOMPG"), "PID Z0 NSM ~SB FT TREF ~GE LAM ..."),
    "MAT1": "MID E G NU RHO A TREF ~GE ST SC SS ~MCSID",
    "MAT2": "MID G11 G12 G13 G22 G23 G33 RHO A1 A2 A3 TREF ~GE ST SC SS ~MCSID",
    "MAT8": "MID E1 E2 NU12 G12 G1Z G2Z RHO A1 A2 TREF XT XC YT YC S ~GE F12 STRN",
    "CBAR": _BAR,
    "CBEAM": f"{_BAR} !SA !SB",
    "CROD": "EID PID G1 G2",
    "CONROD": "EID G1 G2 MID A J ~C NSM",
    "PROD": "PID MID A J ~C NSM",
    "PBAR": "PID MID A I1 I2 J NSM - C1 C2 D1 D2 E1 E2 F1 F2 K1 K2 I12",
    "PBEAM": "PID MID A I1 I2 I12 J NSM ...",
    **dict.fromkeys(("PBARL", "PBEAML"), "PID MID GROUP TYPE - - - - ..."),
    "CBUSH": "EID PID GA GB X1 X2 X3 CID S OCID S1 S2 S3",
    "PBUSH": "PID ...",
    "CELAS1": "EID PID G1 C1 G2 C2",
    "CELAS2": "EID K G1 C1 G2 C2 ~GE ~S",
    "PELAS": "PID1 K1 ~GE1 ~S1 PID2 K2 ~GE2 ~S2",
    "CONM2": "EID G CID M X1 X2 X3 - I11 I21 I22 I31 I32 I33",
    "RBAR": "EID GA GB CNA CNB CMA CMB ALPHA TREF",
    "RBE2": "EID GN CM ...",
    "RBE3": "EID - REFGRID REFC ...",
    "MPC": "SID ...",
    "SPC1": "SID C ...",
    **dict.fromkeys(("SPC", "SPCD"), "SID G1 C1 D1 G2 C2 D2"),
    "SUPORT": "G1 C1 G2 C2 G3 C3 G4 C4",
    "SUPORT1": "SID G1 C1 G2 C2 G3 C3",
    **dict.fromkeys(("SPCADD", "MPCADD"), "SID ..."),
    **dict.fromkeys(("FORCE", "MOMENT"), "SID G CID F N1 N2 N3"),
    **dict.fromkeys(("FORCE1", "MOMENT1"), "SID G F G1 G2"),
    **dict.fromkeys(("FORCE2", "MOMENT2"), "SID G F G1 G2 G3 G4"),
    "PLOAD": "SID P G1 G2 G3 G4",
    "PLOAD2": "SID P ...",
    "PLOAD4": "SID EID P1 P2 P3 P4 THRU EID2 CID N1 N2 N3 SORL ~LDIR",
    "GRAV": "SID CID A N1 N2 N3 ~MB",
    "RFORCE": "SID G CID A R1 R2 R3 ~METHOD !RACC ~MB !IDRF",
    "TEMP": "SID G1 T1 G2 T2 G3 T3",
    "TEMPD": "SID1 T1 SID2 T2 SID3 T3 SID4 T4",
    "LOAD": "SID S ...",
    "EIGRL": "SID V1 V2 ND ...",
    "EIGR": "SID ~METHOD F1 ~F2 ~NE ND ...",
    "EIGB": "SID ~METHOD L1 L2 ~NEP NDP ...",
    "PARAM": "N V1 V2",
    "DESVAR": "ID ~LABEL XINIT XLB XUB ~DELXV ~DDVAL",
    "DLINK": "~ID DDVID C0 CMULT ...",
    **dict.fromkeys(("DVPREL1", "DVMREL1", "DVCREL1"), "~ID TYPE TARGET NAME MIN MAX C0 - ..."),
}
LAYOUTS = {name: tuple(layout.split()) for name, layout in _LAYOUTS.items()}

# Solver settings, output, damping, heat flow, design and aerodynamic data change no answer of ours. The others here
# act only through a case control command or another card, which is refused.
HARMLESS = names("""
    NLPARM NLPCI NLSTEP ITER MDLPRM EIGC PLOTEL SET1 SET2 SET3 USET USET1 SEQGP MONPNT1 MONPNT2 MONPNT3 DTI SNORM MAT4
    MAT5 PDAMP PVISC CDAMP1 CDAMP2 CVISC TABDMP1 FREQ FREQ1 FREQ2 FREQ3 FREQ4 FREQ5 TSTEP TSTEPNL RANDPS TABRND1
    TABLED1 TABLED2 TABLED3 TABLED4 TABLEM1 TABLEM2 TABLEM3 TABLEM4 TABLES1 MATT1 MATT2 MATT4 MATT8 DLOAD RLOAD1
    RLOAD2 TLOAD1 TLOAD2 DELAY DPHASE LSEQ TEMPP1 TEMPRB DEFORM NSM NSM1 NSML NSML1 NSMADD
    DVPREL2 DVMREL2 DVCREL2 DVGRID DDVAL DRESP1 DRESP2 DRESP3 DEQATN DTABLE DCONSTR DCONADD
    DOPTPRM DSCREEN AERO AEROS CAERO1 CAERO2 PAERO1 PAERO2 SPLINE1 SPLINE2 SPLINE4 SPLINE5 AEFACT AELIST AECOMP AESTAT
    AESURF AELINK TRIM FLUTTER FLFACT MKAERO1 MKAERO2 DMI DMIG BCTSET BCTPARA BGSET BSURF BSURFS BCRPARA BCBODY PSOLID
    PSHEAR PTUBE PGAP PMASS MAT3 MAT9 MAT11
""")
# These are refused when they belong to a load set that is in use.
OTHER_LOADS = names("PLOAD1 PLOADX1 RFORCE1 ACCEL ACCEL1 SLOAD DAREA")
# These are refused in a nonlinear solution only.
NONLINEAR = names("MATS1 MATEP PBUSHT PELAST CREEP")

REMEDIES = {
    **dict.fromkeys(("CHEXA", "CPENTA", "CTETRA", "CPYRAM"), "Model the part with shells"),
    "CSHEAR": "Use CQUAD4",
    **dict.fromkeys(("CONM1", "CMASS1", "CMASS2"), "Use CONM2"),
    **dict.fromkeys(("RBE1", "RBAR1", "RROD", "RTRPLT", "RSPLINE"), "Use RBE2, RBE3 or MPC"),
    **dict.fromkeys(("CFAST", "CWELD"), "Use CBUSH"),
    **dict.fromkeys(("DVPREL2", "DVMREL2", "DVCREL2"), "Put the values on the cards, and use SOL 101"),
}
