"""What the importers of GMNS, TNTP and GIS layers share."""
