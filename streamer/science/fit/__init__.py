"""Fitting a star: its noise, the softened box, and the choice among aliases."""
