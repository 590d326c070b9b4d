"""Makes a project from GIS layers or tables with columns of any names."""
