# Two links, obstacles or held objects that may touch.

string first
string second
