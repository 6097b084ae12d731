"""The geometry of the map, which the report and the SVG picture share."""
