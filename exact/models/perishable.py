"""Perishable-v0: what is known of the optimal order. The generic solver finds the optimum."""
