"""Trains the weights of `agents.pretrained` again: `python -m pretraining`. It is not in the wheel."""
