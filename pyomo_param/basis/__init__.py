"""One basis: its factors, its series in λ, and the pivots that leave it."""
