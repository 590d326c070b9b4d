"""Adjusts demand to traffic counts."""
