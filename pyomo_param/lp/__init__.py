"""The parametric LP as arrays, functions of λ, and the solver."""
