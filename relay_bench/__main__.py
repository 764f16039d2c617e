"""Lets `python -m relay_bench` stand for the `relay-bench` command."""

from relay_bench._cli import main

if __name__ == "__main__":
    main()
