"""Showing a plan: the HTML report, and its routes as CSV, GeoJSON and SVG."""

from netweft.report.writers import write_csv, write_geojson, write_report, write_svg

__all__ = ["write_csv", "write_geojson", "write_report", "write_svg"]
