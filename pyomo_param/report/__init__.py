"""Plots and tables, from plain arrays."""
