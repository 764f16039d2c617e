"""One source, and links that fail in runs."""
