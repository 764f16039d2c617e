"""The plots of a comparison. Each function returns None where its plot does not apply."""
