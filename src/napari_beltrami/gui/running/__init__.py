"""From a click or a stroke to a finished run."""
