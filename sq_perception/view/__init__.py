"""What one camera measured, and how well: a depth image with its pose and its sensor model."""
