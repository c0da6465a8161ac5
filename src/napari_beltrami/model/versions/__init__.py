"""The versions of a saved model: for each, what is written and how it is loaded."""
