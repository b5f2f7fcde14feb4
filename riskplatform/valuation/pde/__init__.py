"""The finite-difference engine: one ADI scheme over the account and any further axes."""
