"""A teach pendant: a target that a person drags or types, and the moves that they ask for.

The RViz marker and the browser's page are two views of one `Pendant`.
"""
