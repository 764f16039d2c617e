"""`evaluate`: plays any agent on any kind of network, and measures it.

`metrics` has the function and its result. It calls `simulator`, which plays blocks of runs. An agent with a
`Rule` plays there inside the compiled loop of `ledger`, and any other is asked through `batch_predictor`.
"""
