"""The ways in and back: Pyomo models, arrays and files."""
