"""The Pyomo face. Importing a module here registers its plugin."""
