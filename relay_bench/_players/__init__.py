"""The agents that can enter a comparison: ours, saved ones and users' code."""
