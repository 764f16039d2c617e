"""Networks from names, files and tables, and back to files. May import `networks` and below."""
