"""What the solver needs of a graph, and the graphs that provide it."""
