"""The environments, for any kind of network. May import `files` and below."""
