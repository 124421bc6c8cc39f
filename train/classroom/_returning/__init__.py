"""What goes back to the course system, the students and the class, once the marks are known."""
