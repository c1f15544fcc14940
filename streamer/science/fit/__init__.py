"""Fitting a star: its noise by stretch, the softened box, and the choice among aliases."""
