"""Times 16 trainings on a Dask cluster of one worker process and of two, each with one thread."""

import time

import pdd_ssca as pdd
from distributed import Client, LocalCluster

JOBS = [
    {"config": "hybrid", "threads": 1, "channel": {"antennas": 16, "seed": k}} for k in range(16)
]


def seconds(workers: int) -> float:
    cluster = LocalCluster(
        n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster) as client:
        started = time.perf_counter()
        results = pdd.train_many(JOBS, executor=client.get_executor())
        assert not any(isinstance(result, pdd.Failure) for result in results)
        return time.perf_counter() - started


if __name__ == "__main__":
    one, two = seconds(1), seconds(2)
    print(f"16 jobs: {one:.1f} s on one worker, {two:.1f} s on two, {one / two:.2f} times as fast")
