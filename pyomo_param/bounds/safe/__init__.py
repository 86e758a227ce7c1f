"""Bounds that hold in exact arithmetic. Floating point finds candidates; it proves nothing."""
