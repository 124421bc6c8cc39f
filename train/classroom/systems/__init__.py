"""The words of course systems: their headings and their file names."""
