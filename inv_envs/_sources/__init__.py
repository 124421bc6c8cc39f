"""Loading users' Python files, and carrying their source to other processes."""
