"""Descriptions of the agents in a comparison, from which a job builds the agent in its own process."""
