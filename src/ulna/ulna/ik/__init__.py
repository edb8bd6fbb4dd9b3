"""Inverse kinematics: goals, the search that every solver runs in, and why a goal was missed."""
