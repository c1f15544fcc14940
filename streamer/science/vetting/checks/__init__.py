"""The tests. Each is one function, named as its thresholds are in `VettingSettings`."""
