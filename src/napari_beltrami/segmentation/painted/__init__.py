"""The painted scope, which finds only the objects that strokes touch."""
