"""Following bases along λ, into certified pieces."""
