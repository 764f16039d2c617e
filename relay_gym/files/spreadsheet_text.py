"""Has moved to `text`."""

from relay_gym.files.text import csv_bytes, csv_of_records

__all__ = ["csv_bytes", "csv_of_records"]
