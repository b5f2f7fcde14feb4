import time


def best_of(repeats, work, clock=time.perf_counter):
    """The shortest time of `work`, by default on the wall, and what it returned."""
    times = []
    for _ in range(repeats):
        start = clock()
        result = work()
        times.append(clock() - start)
    return min(times), result
