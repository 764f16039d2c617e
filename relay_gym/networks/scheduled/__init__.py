"""One source, and links that follow a schedule of phases."""
