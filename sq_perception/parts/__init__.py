"""One cloud as several superquadrics."""
