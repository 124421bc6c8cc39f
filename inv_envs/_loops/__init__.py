"""A model's transition, compiled into loops over many copies."""
