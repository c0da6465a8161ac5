"""The learner on pretrained features."""
