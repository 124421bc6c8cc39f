"""Finding the slips in a user's model before they become wrong numbers."""
