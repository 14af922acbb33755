"""Physical constants and unit conversions."""

GRAVITY = 9.81
SECONDS_PER_HOUR = 3600.0
