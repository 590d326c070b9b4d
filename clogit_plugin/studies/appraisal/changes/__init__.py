"""What differs between a base and a scheme. Start at `listing.py`."""
