"""Writes the parts of the docs that come from the code and from the committed results."""
