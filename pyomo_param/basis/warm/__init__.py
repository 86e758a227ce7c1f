"""One basis at other values of λ, after Derval et al.: decompositions, checks and local bounds."""
