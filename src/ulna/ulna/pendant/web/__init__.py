"""The pendant as a page in a browser. viser draws its 3D view, and `page/` holds the rest."""
