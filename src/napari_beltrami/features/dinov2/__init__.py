"""The pretrained network: its weights, its transformer and its tokens."""
