"""What users of pandas, SciPy and spreadsheets do, and what a result shows them."""

import numpy as np
import pandas as pd
import pdd_ssca as pdd
import pytest
from scipy import sparse
from test_numpy import computed

DAYS = np.random.default_rng(0).uniform([50, 2], [150, 4], (2000, 2))


@pytest.fixture(scope="module")
def policy():
    """y = demand - co2 / 2."""
    demand, co2, y = pdd.Sample("demand"), pdd.Sample("co2"), pdd.ShortTerm("y", lower=0)
    problem = pdd.Problem(pdd.Minimize(pdd.E(co2 * y + (demand - y) ** 2)))
    return problem.train(pd.DataFrame(DAYS, columns=["Demand (MW)", "CO2"])).policy


@pytest.mark.parametrize(
    "text",
    [
        "co2,demand\n2,100\n4,60\n",
        "CO2 [t/MWh],DEMAND (MW)\n2,100\n4,60\n",
        "co2_kg,Demand in MW\n2,100\n4,60\n",
        "co2,demand\n-,MW\n2,100\n4,60\n",
        "co2,demand\nkg,MW\n2,100\n4,60\n",
        'note,co2,"demand\n(MW)"\n"two\nlines",2,100\n5" pipe,4,60\n',
        'total,co2,demand\n"1,000.5",2,"0,100.0"\n1,4,60\n',
        "total;co2;demand\n1.000,5;2,0;0.100,0\n1;4;60\n",
        "site,co2,demand\nKöln,2,100\nKöln,4,60\n",
        "day,co2,demand\nMon,2,100\nTue,4,60\nTotal,6,160\n",
    ],
)
def test_columns_go_by_name(policy, tmp_path, text):
    (tmp_path / "days.csv").write_text(text, "cp1252")
    assert np.allclose(policy.decide(tmp_path / "days.csv")["y"], [99, 58])


def test_other_names_are_never_taken_by_position(policy, tmp_path):
    (tmp_path / "days.csv").write_text("carbon,load\n2,100\n4,60\n")
    for data in (tmp_path / "days.csv", pd.read_csv(tmp_path / "days.csv")):
        with pytest.raises(ValueError, match="no variable `demand`.*`variable=`"):
            policy.decide(data)
        assert np.allclose(policy.decide(data, variable=["load", "carbon"])["y"], [99, 58])


def test_repeated_headings_keep_their_order(tmp_path):
    d, y = pdd.Sample("X", 4), pdd.ShortTerm("y", 4)
    data = {"X": DAYS.reshape(-1, 4)}
    policy = pdd.Problem(pdd.Minimize(pdd.E(((y - d) ** 2).sum()))).train(data).policy
    (tmp_path / "a.csv").write_text(
        "kind,heat,heat,gas,gas\nnode,X1,X2,X1,X2\nt0,1.5,2.5,3.5,4.5\n"
    )
    assert np.allclose(policy.decide(tmp_path / "a.csv")["y"], [[1.5, 2.5, 3.5, 4.5]])


def test_a_labelled_row_goes_by_name_and_a_total_is_refused(policy):
    frame = pd.DataFrame({"co2": [2, 4], "demand": [100, 60], "note": "a"})
    assert np.allclose(policy.decide(frame.iloc[1])["y"], [58])
    with pytest.raises(ValueError, match="`Total`"):
        policy.decide(frame.set_axis(["Mon", "Total"]))


def test_numbers_in_headings_give_the_order():
    d, y = pdd.Sample("d", 2), pdd.ShortTerm("y", 2)
    problem = pdd.Problem(pdd.Minimize(pdd.E(((y - d) ** 2).sum())))
    policy = problem.train(pd.DataFrame(DAYS, columns=["e1", "e2"]), variable="e").policy
    for first, second in [("d9", "d10"), ("d_0.25", "d_0.5"), ("d_-2", "d_-1"), ("d-1", "d-2")]:
        assert np.allclose(policy.decide(pd.DataFrame({second: [3], first: [90]}))["y"], [90, 3])
    with pytest.raises(ValueError, match="d1, d2"):
        policy.decide(pd.DataFrame({"d (north)": [90], "d (south)": [3]}))


def test_a_frame_keeps_its_index(policy):
    frame = pd.DataFrame({"note": "a", "co2": [2, 4], "demand": [100, 60]}, index=["Mon", "Tue"])
    expected = pd.DataFrame({"y": [99.0, 58.0]}, index=frame.index)
    pd.testing.assert_frame_equal(policy.decide_frame(frame), expected, rtol=1e-5)
    assert np.allclose(
        policy.decide(frame[["co2", "demand"]].to_records(index=False))["y"], [99, 58]
    )


@pytest.mark.parametrize("kind", [pd.DataFrame, sparse.csr_array, sparse.coo_array])
def test_foreign_matrices_work_on_either_side(kind):
    matrix, given = np.array([[1.0, 0], [3, 4]]), np.array([[1.0, 2], [5, 7]])
    for formula in (
        lambda m, a: m @ a + a @ m,
        lambda m, a: (m + a) * (a - m),
        lambda m, a: m * a + a * m,
        lambda m, a: 1.0 * (m <= a - 1) + (a >= m),
    ):
        found = computed(lambda a: formula(kind(matrix), a), a=given)  # noqa: B023
        assert np.allclose(found, formula(matrix, given))


def test_meaning_is_not_dropped(policy):
    with pytest.raises(ValueError, match="masked"):
        policy.decide({"demand": np.ma.masked_equal([1.0, -9], -9), "co2": [1, 2]})
    with pytest.raises(TypeError, match="conjugate= is 1"):
        policy.decide(DAYS, conjugate=1)
    with pytest.raises(TypeError, match="layers= is 2.5"):
        pdd.GradientProjection(2.5)
    with pytest.raises(ValueError, match="shape of one sample"):
        pdd.Sample("d", (10**4, 10**4))


def test_saving_replaces_models_alone(policy, tmp_path):
    (tmp_path / "days.csv").write_text("demand\n1\n")
    with pytest.raises(FileExistsError, match="not a model"):
        policy.save(tmp_path / "days.csv")
    assert (tmp_path / "days.csv").read_text() == "demand\n1\n"
    for _ in range(2):
        policy.save(tmp_path / "model")


def test_a_scenario_may_have_no_probability():
    d, x = pdd.Sample("d"), pdd.LongTerm("x", lower=0)
    problem = pdd.Problem(pdd.Minimize(pdd.E(x + 4 * np.maximum(d - x, 0))))
    result = problem.train({"d": [50.0, 100, 150]}, probabilities=[0.5, 0.5, 0])
    assert result.objective == pytest.approx(100, 0.01)


def test_remedies_are_in_pythons_words(tmp_path):
    pdd.train("cmac", out=tmp_path)
    with pytest.raises(FileExistsError, match="another `out=`, or add `force=True`"):
        pdd.train("cmac", out=tmp_path)
    d, y = pdd.Sample("d"), pdd.ShortTerm("y")
    problem = pdd.Problem(pdd.Minimize(pdd.E(y**2)), [y >= d])
    with pytest.raises(ValueError, match="`solver=None`.*`lower=` and `upper=`"):
        problem.train({"d": DAYS[:, 0]}, solver=pdd.GradientProjection(3, 0.1))


def test_simulators_are_not_confused():
    rng = np.random.default_rng(0)
    with pytest.raises(ValueError, match='axes = "complex,rx,'):
        pdd.train("hybrid", data=tuple(rng.normal(size=(2, 4, 1, 1, 16, 1, 20))))
    channels = rng.normal(size=(4, 8, 16, 20)).view(complex)
    keys = {"channel": {"select_users": [0, 1]}, "train": {"steps": 0, "cross_fit": False}}
    with pytest.raises(ValueError, match="QuaDRiGa") as refusal:
        pdd.train("hybrid", data=channels, **keys)
    axes = str(refusal.value).split('" reads it')[0].rsplit('"', 1)[1]
    result = pdd._builtin._train("hybrid", channels, axes=axes.split(","), **keys)
    assert "x 8 antennas" in result.notes[0]


def draw(rng, n):
    return {"d": rng.normal([10, 20, 30], 1, (n, 3))}


@pytest.mark.parametrize("sense", [pdd.Minimize, pdd.Maximize])
def test_prices_are_the_slopes_of_the_optimum(sense):
    """The cost is (x0 - 10)² + (x1 - 20)² + (y - 30)², so a price is twice the distance."""
    d, x, y = pdd.Sample("d", 3), pdd.LongTerm("x", 2), pdd.ShortTerm("y")
    sign = 1 if sense is pdd.Minimize else -1
    cost = pdd.E(((x - d[:2]) ** 2).sum() + (y - d[2]) ** 2)
    limits = {1: x[0] >= 14, "square": x[1] ** 2 <= 225, "mean": pdd.E(y) == 33, "idle": x[0] <= 99}
    result = pdd.Problem(sense(sign * cost), limits).train(draw)
    expected = {"1": 8, "square": -10 / 30, "mean": 6, "idle": 0}
    assert result.prices == pytest.approx({k: sign * v for k, v in expected.items()}, 0.06)
    assert np.allclose(result["x"]["x"], [14, 15], 0.01)
    assert "x[1]**2 <= 225" in result.text and "x  [14.0" in result.text


def test_prices_on_few_rows_and_of_a_probability():
    d, x = pdd.Sample("d", 3), pdd.LongTerm("x", 3)
    data = draw(np.random.default_rng(0), 200)
    result = pdd.Problem(pdd.Minimize(pdd.E(((x - d) ** 2).sum())), [x[0] >= 12]).train(data)
    assert result.prices["constraint 0"] == pytest.approx(4, 0.1)
    # The quantile of a normal rises by 1 / density.
    result = pdd.Problem(pdd.Minimize(x[0]), {"cover": pdd.P(x[0] >= d[0]) >= 0.9}).train(draw)
    assert result.prices["cover"] == pytest.approx(1 / 0.1755, 0.15)


def test_a_report_shows_the_answer_and_keeps_names_as_text():
    d, x, y = pdd.Sample("d", 3), pdd.LongTerm("stock", 3), pdd.ShortTerm("bought", 3, lower=0)
    cost = pdd.Minimize(pdd.E(x.sum() + 3 * y.sum()), "<b>cost</b>")
    result = pdd.Problem(cost, [x + y >= d, pdd.E(y.sum()) <= 0.3]).train(draw)
    assert result["prices"][0]["formula"] == "E(sum(bought)) <= 0.3"
    for title in ("Long-term: stock", "Decisions: bought", "The objective, sample by sample"):
        assert title in result.html
    assert "<b>" not in result.html
