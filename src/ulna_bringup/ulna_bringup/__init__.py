"""Decides which nodes run for an arm, and starts them."""
