"""How right a tree map is: matching it to a reference, and the measures that follow."""
