from relay_bench._support.settings import network_of  # noqa: F401
