"""The river network, its ratings and the waves that enter it."""
