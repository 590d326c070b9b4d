"""Holds results against traffic counts."""
