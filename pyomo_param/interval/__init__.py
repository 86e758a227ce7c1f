"""Interval data: the range of the optimal value, its continuity, and the inverse problem."""
