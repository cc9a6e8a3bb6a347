"""Geodesics from their initial momenta, their adjoints, and the optimiser that finds them."""
