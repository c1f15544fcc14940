"""All settings, and how they are gathered."""

from .models import Settings, split_address
from .sources import load, science_changes

__all__ = ["Settings", "load", "science_changes", "split_address"]
