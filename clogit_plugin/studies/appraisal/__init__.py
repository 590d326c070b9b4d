"""Compares schemes with a base, each on a route set that it shares with the base."""
