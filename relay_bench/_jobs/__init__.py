"""Jobs: what one is, which a comparison needs, how long each takes, and how one is executed."""
