"""How an arm shows itself: as a stick figure, and in a notebook."""
