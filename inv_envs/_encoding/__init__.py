"""States as observations, and an agent's answers as actions."""
