"""Which reinforcement first: rankings, the greedy sequence and plans for a budget."""
