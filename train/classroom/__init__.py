"""The classroom: play an episode, give each student an instance, and mark their policies."""
