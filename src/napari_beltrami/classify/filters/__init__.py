"""The default learner, on the filter pyramid."""
