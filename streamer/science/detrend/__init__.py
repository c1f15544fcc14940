"""Coarse decorrelation, SysRem and red noise."""
