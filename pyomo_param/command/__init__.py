"""The parts of the command ``pyomo-param``. Only ``cli.py`` imports them."""
