"""Is it safe enough: acceptable risk and the economically optimal safety level."""
