"""Functions, tables and agents as rules of the state, and the env as they meet it."""

from exact.policies.policy import Declared, Policy, batched, masked, randomised

__all__ = ["Declared", "Policy", "batched", "masked", "randomised"]
