"""Trajectories: how they are sampled, validated, braked and spliced."""
