import os
import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pdd_ssca as pdd
import pytest
from distributed import Client, LocalCluster

SMALL = {"channel": {"antennas": 8, "users": 2}, "hybrid": {"rf_chains": 2}}


def timeless(summary):
    if isinstance(summary, dict):
        return {key: timeless(value) for key, value in summary.items() if key != "seconds"}
    return [timeless(value) for value in summary] if isinstance(summary, list) else summary


@pytest.mark.filterwarnings("ignore::pdd_ssca.NotConvergedWarning")
def test_training_equals_the_command_line(root, tmp_path, command):
    path = root / "data/munich_train.npy"
    expected = command(
        "train",
        "hybrid",
        "--data",
        path,
        "--set",
        "hybrid.noise_power=4e-12",
        "--set",
        "seed=1",
        "--out",
        "run",
    )
    command("apply", "run", "--data", path, "--out", "g.npz")
    channels = np.load(path)

    class Tensor:
        def __array__(self, dtype=None, copy=None):
            return np.asfortranarray(channels.astype(">c16"))

    for data in (channels, Tensor(), path):
        result = pdd.train("hybrid", data=data, seed=1, hybrid={"noise_power": 4e-12})
        assert timeless(result.summary) == timeless(expected)
        assert np.array_equal(result.policy.decide(data)["G"], np.load(tmp_path / "g.npz")["G"])
    assert pdd.load(tmp_path / "run").evaluate()["objective"] == expected["objective"]
    assert result.policy.evaluate(np.load(root / "data/munich_test.npy"))["test_samples"] == 576


def test_a_real_radio_trains_on_arrays():
    rng = np.random.default_rng(0)
    known, error = rng.normal(size=(2, 3000, 2, 2, 8)).view(complex)
    data = {"H": known + 0.1 * error, "known": known}
    result = pdd.train(
        "hybrid",
        data,
        hybrid={"rf_chains": 2, "streams": 1, "phase_bits": 3, "subarrays": True},
        channel={"estimate": "known", "user_antennas": 2},
        train={"other_starts": False},
    )
    out = result.policy.decide(known)
    assert out["phase_codes"].dtype.kind == "i"
    wired = np.repeat(np.eye(2), 2, axis=0)
    np.testing.assert_allclose(out["F"], wired * np.exp(0.25j * np.pi * out["phase_codes"]))

    received = data["H"] @ (out["F"] @ out["G"])[:, None]
    own, other = received[:, 0, :, :1], received[:, 0, :, 1:]
    noise = np.eye(2) + other @ other.conj().mT
    rates = np.log2(1 + (own.conj().mT @ np.linalg.solve(noise, own)).real)
    assert rates.mean() == pytest.approx(3, abs=0.05)


def test_errors_are_pythons(tmp_path):
    with pytest.raises(ValueError, match="hybrid.rf_chains"):
        pdd.train("hybrid", hybrid={"rf_chain": 2})
    with pytest.raises(OSError, match="absent.npy"):
        pdd.train("hybrid", data="absent.npy")
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(FileExistsError):
        pdd.train("cmac", out=tmp_path)


def test_a_failed_job_loses_no_other():
    jobs = [{"config": "cmac"}, {"config": "cmac", "cmac": {"users": 0}}, {"config": "uplink"}]
    with (
        ThreadPoolExecutor(2) as executor,
        pytest.warns(pdd.NotConvergedWarning, match="job 1: failed"),
    ):
        results = pdd.train_many(jobs, executor)
    assert [result.status for result in results] == ["converged", "failed", "converged"]


def test_a_failed_run_of_a_sweep_loses_no_other():
    class Flaky(ThreadPoolExecutor):
        def submit(self, job):
            return super().submit((lambda: 1 / 0) if "rate_targets_bits=2" in job.job else job)

    with Flaky(2) as executor, pytest.warns(pdd.NotConvergedWarning, match="ZeroDivisionError"):
        report = pdd.sweep(
            "hybrid", key="hybrid.rate_targets_bits", values=[1, 2, 3], executor=executor, **SMALL
        )
    assert [point["value"] for point in report["points"]] == [1, 3]


@pytest.mark.skipif(os.name != "posix", reason="it kills a process")
@pytest.mark.filterwarnings("ignore::pdd_ssca.NotConvergedWarning")
def test_a_dask_cluster_gives_the_local_results_even_if_a_worker_dies():
    quick = {"other_starts": False, "calibration_samples": 20_000, "test_samples": 20_000}
    study = {"compare": {"seeds": 2, "methods": ["slnr-max", "digital"]}, "train": quick, **SMALL}
    jobs = [
        {"config": "hybrid", "seed": seed, "threads": 1, "train": quick, **SMALL}
        for seed in range(16)
    ]
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster) as client:
        victim, inner, killed = (
            next(iter(client.run(os.getpid).values())),
            client.get_executor(),
            [],
        )

        class Killing:
            """Kills a worker of this cluster as soon as the fifth job is done."""

            count = 0

            def submit(self, job):
                future, self.count = inner.submit(job), self.count + 1
                if self.count == 5:
                    future.add_done_callback(
                        lambda _: killed.append(os.kill(victim, signal.SIGKILL))
                    )
                return future

        results = pdd.train_many(jobs, Killing())
        compared = pdd.compare("hybrid", executor=inner, **study)
    assert killed
    for found, expected in zip(results, pdd.train_many(jobs), strict=True):
        assert timeless(found.summary) == timeless(expected.summary)
        assert np.array_equal(found.policy.x["F"], expected.policy.x["F"])
    assert timeless(compared.summary) == timeless(pdd.compare("hybrid", **study).summary)


def test_dask_reads_a_changed_file_again(tmp_path):
    d, x = pdd.Sample("d"), pdd.LongTerm("x")
    job = {"problem": pdd.Problem(pdd.Minimize(pdd.E((x - d) ** 2))), "samples": tmp_path / "d.npz"}
    cluster = LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster) as client:
        inner, kept = client.get_executor(), []

        class Keeping:
            """Dask remembers a result while a future of it lives."""

            def submit(self, job):
                kept.append(client.submit(job))
                return inner.submit(job)

        for mean in (10, 20):
            np.savez(job["samples"], d=np.random.default_rng(0).normal(mean, 1, 500))
            assert pdd.train_many([job], Keeping())[0].x["x"] == pytest.approx(mean, 0.02)
