import datetime
import tomllib

import mesa
import pytest

import multiplex_abm as mx
from multiplex_abm.scenario.scenario import Scenario

TOWN = mx.generate_town(200, rng=1)


def disease(old=0.5, order=("a", "b")):
    first = mx.Stage(3, 1, then={"a": mx.By("age", {0: 0.1, 65: old}), "b": ...})
    return mx.Disease({"ill": first, **dict.fromkeys(order, mx.Stage())})


def swept(diseases, **options):
    grid = {"network": TOWN, "beta": 0.1, "disease": diseases}
    return mx.sweep(mx.MultiplexModel, grid, rng=1, workers=1, **options)


def test_each_disease_has_its_own_label_on_one_line():
    labels = swept([disease(), disease(0.9), mx.Disease.seir()])["disease"].tolist()
    assert labels[2] == "Disease(exposed: 2; infectious: 5; recovered: for good)"
    assert [label[-2:] for label in labels[:2]] == ["#1", "#2"]


def test_a_stored_sweep_resumes_only_with_the_same_disease(tmp_path):
    first = swept(disease(), out=tmp_path)
    assert swept(disease(), out=tmp_path).equals(first)
    for other in (disease(0.9), disease(order=("b", "a"))):
        with pytest.raises(ValueError, match="values of 'disease' differ"):
            swept(other, out=tmp_path)


def test_batch_run_takes_one_disease_or_several():
    for diseases, count in ((disease(), 1), ([disease(), mx.Disease.influenza()], 2)):
        grid = {"network": [TOWN], "beta": 0.1, "disease": diseases}
        rows = mesa.batch_run(mx.MultiplexModel, grid, display_progress=False)
        assert len(rows) == count
        assert rows[0]["entered_a"] + rows[0]["entered_b"] == rows[0]["cases"] > 0


def test_a_band_a_whole_by_and_dates_are_swept_by_dotted_key(tmp_path):
    text = """
    network = { type = "town", n = 200, seed = 1 }
    [disease]
    beta = 0.1
    preset = "influenza"
    stages.ill.then.hospital = { by = "age", 0 = 0, 18 = 0 }
    [sweep]
    disease.start_date = [2026-01-05]
    [[sweep.points]]
    [[sweep.points]]
    disease.stages.ill.then.hospital.18 = 1
    [[sweep.points]]
    disease.stages.ill.then.hospital = { by = "age", 0 = 1 }
    """
    scenario = Scenario.from_dict(tomllib.loads(text))
    runs = mx.sweep(scenario, scenario.sweep, rng=1, workers=1, out=tmp_path)
    none, adults, everyone = runs["entered_hospital"]
    assert 0 == none < adults < everyone == runs["entered_ill"][2]
    assert runs["disease.stages.ill.then.hospital.18"][:2].tolist() == [0, 1]
    manifest = mx.read_sweep(tmp_path).attrs["manifest"]
    assert manifest["parameters"][-1] == {"disease.start_date": [str(datetime.date(2026, 1, 5))]}
