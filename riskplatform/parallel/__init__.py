"""Running independent tasks on threads, forked processes or a Dask cluster, and keeping checkpoints of their results.

Nothing here knows of finance. A job hands over a function and a list of tasks, and gets the results back in order.
Where they run is chosen outside the job, by the contexts `forked`, `cluster` and `checkpoints.keeping`.
"""

from riskplatform.parallel.dask_cluster import cluster, current_cluster
from riskplatform.parallel.forks import Forking, forked
from riskplatform.parallel.path_chunks import in_path_chunks
from riskplatform.parallel.tasks import available_workers, check_workers, in_forks, in_groups, in_order, in_threads

__all__ = [
    "Forking",
    "available_workers",
    "check_workers",
    "cluster",
    "current_cluster",
    "forked",
    "in_forks",
    "in_groups",
    "in_order",
    "in_path_chunks",
    "in_threads",
]
