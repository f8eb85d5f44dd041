"""From clusters in successive frames to objects with steady ids, shapes and frames."""
