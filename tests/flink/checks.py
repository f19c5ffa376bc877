from contextlib import suppress

import numpy as np
import psutil

from deploy.flink.cluster import WORKER

# A worker's noise is not seeded. With intervals this wide, a run of this folder fails by luck about once in
# 50,000 times.
CONFIDENCE = 1 - 1e-7


def misses(release, truth):
    """The items whose true share lies outside their interval."""
    low, high = release.interval
    outside = (truth < low - 1e-9) | (truth > high + 1e-9)
    return [release.labels[index] for index in np.flatnonzero(outside)]


def workers(cluster, job):
    """The Python processes that the task manager has started for this job."""
    submitted = psutil.Process(job.pid).create_time()
    found = []
    for child in psutil.Process(cluster.task_manager.pid).children():
        with suppress(psutil.NoSuchProcess):
            if child.create_time() > submitted and str(WORKER) in child.cmdline():
                found.append(child)
    return found
