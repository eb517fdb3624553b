import json

import pytest

from hbkmr_engine import InputError, Spec

SPEC = Spec("y", ["a", "b", "c"], ["x"], ["abs(v)"], log=["b", "a"], reference={"x": "low"}, groups=[["c", "a"]])
SPEC = SPEC.replace(detection={"b": "half:.10", "a": "missing"})


def test_a_spec_is_a_value_that_survives_json():
    again = Spec.from_dict(json.loads(json.dumps(SPEC.to_dict())))
    assert (again, hash(again)) == (SPEC, hash(SPEC))
    assert SPEC.replace(log=["a", "b"], complete=["x"], detection={"a": "missing", "b": "half:0.1"}) == SPEC


def test_the_baseline_keeps_the_rows_of_the_model():
    assert (SPEC.baseline().model_name, SPEC.baseline().complete) == ("BKMR", ("v",))
    assert SPEC.baseline().replace(variance=["abs(v)"]) == SPEC


def test_an_exposure_in_no_group_forms_its_own():
    assert (SPEC.selection, SPEC.all_groups) == ("grouped", (("c", "a"), ("b",)))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"variance": ["sq(y)"]}, '"y" is the outcome'),
        ({"covariates": ["a"]}, '"a" is both an exposure and a covariate'),
        ({"sqrt": ["a"]}, '"a" has both a log and a square-root'),
        ({"r_prior": "uniform:-1"}, "not a prior on r"),
        ({"groups": [["a", "b"], ["b", "c"]]}, '"b" is in the groups twice'),
        ({"groups": [["a", "q"]]}, '"q" is in a group but is not an exposure'),
        ({"seed": -1}, "seed"),
        ({"detection": {"a": "zero"}}, '"zero" is no rule for values below the detection limit'),
        ({"detection": {"a": "half:0"}}, "A limit above 0"),
    ],
)
def test_a_contradictory_spec_is_named(change, message):
    with pytest.raises(InputError, match=message):
        SPEC.replace(**change)
