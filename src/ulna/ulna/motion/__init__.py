"""Moving an arm: velocity control, and planned moves along lines and arcs."""
