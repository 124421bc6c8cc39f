"""Scoring a policy that was trained behind a user's wrappers."""
