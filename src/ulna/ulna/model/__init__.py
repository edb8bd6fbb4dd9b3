"""The one model that every description becomes: a tree of links and joints."""
