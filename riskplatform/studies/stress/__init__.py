"""The stress of policyholder behaviour."""
