"""Refinement of a signal and the tests that it must pass."""
