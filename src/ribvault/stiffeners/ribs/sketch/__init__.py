"""A quick model of any layout: ribs as beams on one fixed mesh, and formulas for what that mesh cannot resolve."""
