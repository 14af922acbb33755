"""What follows from a run beyond the risk of today: the years ahead, other climates, the uncertainty of the loads."""
