"""Parametric linear programming for Pyomo."""
