"""Fits θ and β to traffic counts."""
