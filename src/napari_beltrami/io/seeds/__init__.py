"""Seeds from paintings and annotations."""
