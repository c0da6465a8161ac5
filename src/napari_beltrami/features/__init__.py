"""From pixel values to the features that classifiers see."""
