"""DualSourcing-v0: its bounds, and what is known of the optimal orders."""
