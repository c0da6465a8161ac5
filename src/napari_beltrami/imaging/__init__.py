"""From an image and its strokes to a graph, and from the graph to labels."""
