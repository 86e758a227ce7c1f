"""Readers of MPS and LP files. They are strict: what solvers read in different ways is refused.

HiGHS's reader is not used, because it returns another model than the file's without an error:
it can lose the sense, a constant on the left of a row, a tiny entry or a repeated one.
"""
