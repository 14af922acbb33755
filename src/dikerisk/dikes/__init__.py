"""How dikes fail, and what flows through a breach."""
