"""The tolerances of the questions that a curve answers."""

# A sum this small beside its terms has lost three digits to rounding. Where the value at one λ
# hangs on that, the sum is done again in fractions.
LOST_DIGITS = 1e-3

# f is taken to have a pole in a sliver if its tangent changes it by this share across the sliver.
STEEP = 0.01

# Derivatives beside a sliver drown in rounding, so they are taken this many slivers' widths away.
FLANK = 100

# A simple number within a sliver is taken for its cause if chance would put one there this rarely.
COINCIDENCE = 1e-2

# A small violation is on its way to zero, and so is not the rounding of the user's data, if its
# tangent gets there within this share of the interval.
VANISHING = 1e-4
