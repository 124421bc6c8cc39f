"""DualSourcing-v0: the index policies and base-surge."""
