"""Readers for the files that describe an arm."""
