"""Has moved to `saving`."""

from relay_gym.files.saving import rows_of

__all__ = ["rows_of"]
