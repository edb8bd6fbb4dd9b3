# What one joint may do in a solve.

string name
# It keeps its place in the seed.
bool locked
# Narrower limits. Both zero: the joint's own.
float64 lower
float64 upper
# A heavier joint moves less. Zero: 1.
float64 weight
