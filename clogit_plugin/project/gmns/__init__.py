"""Makes a project from GMNS files."""
