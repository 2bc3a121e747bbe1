"""Lists the units of force that a study may name, and the moduli that reveal a wrong one."""

NEWTONS = {"N": 1.0, "kN": 1e3, "MN": 1e6, "lbf": 4.4482216152605, "kip": 4448.2216152605}
MODULI = (5e8, 1.2e12)  # Pa: from polyethylene to diamond
