"""`PooledPPO`, which meets each distinct observation of a rollout once."""
