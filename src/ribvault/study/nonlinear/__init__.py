"""These modules analyse large deflection in a study: imperfections, collapse factors and their figures."""
