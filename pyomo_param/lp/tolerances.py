"""Every tolerance of the package, each with its reason."""

import sys

EPS = sys.float_info.epsilon

# A sum this small beside its terms is what rounding leaves of an exact zero.
CANCELLATION = 4 * EPS

# Solvers and file formats write "no bound" as a number this large, and so do modellers.
INFINITE_BOUND = 1e20

# HiGHS's feasibility tolerances. Tighter than its default, so that its bases need few repairs.
SOLVER_FEASIBILITY = 1e-9

# The smallest matrix entry that HiGHS can be told to keep.
SOLVER_SMALLEST_ENTRY = 1e-12

# Writers of model files that round at all mostly keep 12 significant digits or more.
FILE_DIGITS = 12

# What that rounding, in two files, can amount to beside the number itself.
FILE_ROUNDING = 10.0 ** (1 - FILE_DIGITS)

# Short numbers may be exact, so a file's few digits excuse a miss of the line only up to this
# share of the change between the ends.
FILE_SAG = 1e-4
