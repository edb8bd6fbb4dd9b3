"""The velocity controller, which turns twists, poses and jogs into joint motion."""
