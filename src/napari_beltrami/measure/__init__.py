"""Objects, their measurements and tables, for the dock and the command alike."""
