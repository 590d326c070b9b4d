"""The trips of a saved result within a subarea."""
