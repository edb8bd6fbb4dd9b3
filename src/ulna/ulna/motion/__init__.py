"""Planned moves: a path, its check, and its timing."""
