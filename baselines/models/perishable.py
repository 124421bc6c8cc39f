"""Perishable-v0: the base-stock policy."""
