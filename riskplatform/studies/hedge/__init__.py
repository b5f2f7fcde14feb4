"""The hedge-effectiveness study."""
