"""Physical constants, unit conversions, and the definitions that both solvers share."""

GRAVITY = 9.81
SECONDS_PER_HOUR = 3600.0

# Shallower water, in metres, does not count as flooding.
WET_DEPTH = 0.01
# The rate of rise is the mean up to this depth (Jonkman 2007).
RISE_DEPTH = 1.5
# Times that differ by less, in hours, differ by rounding.
SAME_TIME = 1e-9
