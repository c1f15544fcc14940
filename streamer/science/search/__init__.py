"""The box least squares search."""
