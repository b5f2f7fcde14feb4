"""How long a run will take.

`workload` lists what a job will solve and simulate, in the units of `sizes`. For a block, `trial` times a few real
tasks before the run starts. The `clock` then follows the run itself, and corrects those speeds as it goes.
"""
