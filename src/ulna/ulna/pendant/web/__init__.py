"""The pendant as a page in a browser. viser draws its 3D view, and `page/` holds the rest."""

HOST, PORT = "127.0.0.1", 8080  # where it listens by default
