"""What `relay_bench` needs of `agents` beyond its public names.

This is not a public interface: any of it may change in any release. Importing it loads no torch.
"""

from agents._folder import DESCRIPTION_FILE, WEIGHTS_FILE, read_description, read_weights
from agents._learners import recipe_name
