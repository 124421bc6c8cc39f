"""One notebook for the whole class."""
