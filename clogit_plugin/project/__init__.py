"""A project folder: reading it without SpatiaLite, creating one, and editing its run module."""
