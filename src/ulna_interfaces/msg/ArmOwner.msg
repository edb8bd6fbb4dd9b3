# A node claims the arm. Latched. The node with the highest claim is the one that may move it.

string node
uint64 claim
