"""From an image and its seeds to labels and ground states."""
