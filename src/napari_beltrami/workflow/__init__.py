"""The recipe and the runner, which the dock, the command and Python share."""
