"""Drag an arm about, in RViz or in a browser."""
