"""What every stage needs: threads, progress, memory, notes, axes, units and the image itself."""
