"""Compares schemes with a base, on joint route sets."""
