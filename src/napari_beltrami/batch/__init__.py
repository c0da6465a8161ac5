"""Many images in one run: finding files, stamps, tables and the report."""
