"""Finds the stretches of road that two networks share, whatever their IDs. Start at `networks.py`."""
