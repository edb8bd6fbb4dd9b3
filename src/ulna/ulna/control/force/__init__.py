"""Hybrid position and force control, as an outer loop round the velocity controller."""
