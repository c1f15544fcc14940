"""Named numbers about a signal. Nothing here knows a threshold; None stands for "no data bear on it"."""
