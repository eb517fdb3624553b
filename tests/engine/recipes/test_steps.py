import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hbkmr_engine as hb
from hbkmr_engine import Append, Derive, InputError, Join, Keep, Recipe, Widen
from hbkmr_engine.model.new_rows import match
from hbkmr_engine.preparing import keys
from hbkmr_engine.preparing.recipe import Record
from hbkmr_engine.reading import as_reading
from tests.cohorts import plain_cohort

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
seeded = settings(derandomize=True, max_examples=50, deadline=None)
NA = np.nan
KEYS = st.tuples(st.sampled_from([1.0, 2.0, 3.0, 4.0, NA]), st.sampled_from(["x", "y"]))


def same(ours, theirs):
    pd.testing.assert_frame_equal(ours.reset_index(drop=True), theirs.reset_index(drop=True), check_names=False)


def joined(table, other, key="id", **options):
    return Recipe([Join("lab", key, **options)]).apply(pd.DataFrame(table), {"lab": pd.DataFrame(other)})


@seeded
@given(st.lists(KEYS, max_size=12), st.lists(KEYS, max_size=8))
def test_joining_agrees_with_pandas(ours, theirs):
    table = pd.DataFrame([(9.0, "x"), *ours], columns=["id", "visit"]).assign(age=lambda t: t.index * 2.0)
    other = pd.DataFrame([*theirs, (9.0, "x")], columns=["id", "visit"]).drop_duplicates()
    other = other.assign(pb=other.index + 0.5, site=other["visit"] + "!")
    right = table.merge(other.dropna(subset="id"), how="left", on=["id", "visit"], indicator=True)
    prepared = joined(table, other, ["id", "visit"])
    assert prepared.record.steps[0].matched == (right.pop("_merge") == "both").sum()
    assert prepared.record.steps[0].unused == len(other) - right["pb"].nunique()
    same(prepared.table, right)


@seeded
@given(*[st.lists(st.sampled_from("abcd"), min_size=1, unique=True)] * 2, st.integers(1, 4))
def test_appending_agrees_with_pandas(ours, theirs, rows):
    full = pd.DataFrame({"a": [1, NA, 3, 4], "b": ["u", "v", None, "u"], "c": 0.5, "d": "w"})
    table, other = full[ours], full[theirs][:rows]
    prepared = Recipe([Append("more")]).apply(table, {"more": other}, name="first")
    same(prepared.table, pd.concat([table.assign(file="first"), other.assign(file="more")]))
    assert prepared.table.index.tolist() == list(range(1, 5 + rows))


@seeded
@given(st.lists(st.tuples(st.integers(1, 6), st.sampled_from(["pb", "hg", "cd"])), min_size=1, unique=True))
def test_widening_agrees_with_pandas(pairs):
    long = pd.DataFrame(pairs, columns=["id", "analyte"]).assign(
        age=lambda t: t.id * 10.0, result=lambda t: t.index / 2
    )
    wide = Recipe([Widen("analyte", "result", "id")]).apply(long).table
    right = long.pivot(index=["id", "age"], columns="analyte", values="result").reset_index()
    same(wide.sort_values("id"), right[["id", "age", *long["analyte"].unique()]])
    assert wide.index.tolist() == (long.drop_duplicates("id").index + 1).tolist()


LONG = pd.DataFrame(
    {
        "id": [1, 1, 2, 2],
        "age": [30, NA, 40, NA],
        "analyte": ["pb", "hg", "pb", "hg"],
        "result": ["<0.5", "1.5", "2", "-99"],
        "flag": ["<", None, "<", None],
        "unit": ["ug/dL", "ug/L", "ug/dL", "ug/L"],
    }
)


def test_widening_gives_each_analyte_its_own_type_flag_unit_and_missing_codes():
    prepared = Recipe([Widen("analyte", "result", "id")]).apply(LONG, missing={"hg": [-99]})
    assert list(prepared.table) == ["id", "age", "pb", "pb_flag", "pb_unit", "hg", "hg_flag", "hg_unit"]
    assert prepared.table["pb"].tolist() == ["<0.5", "2"]
    assert prepared.table["age"].tolist() == [30, 40]
    np.testing.assert_array_equal(prepared.table["hg"], [1.5, NA])
    assert prepared.units == {"pb": "ug/dL", "hg": "ug/L"}


def test_a_long_file_is_widened_as_it_is_joined():
    prepared = joined({"person": [2, 3]}, LONG, "person", file_key="id", widen=("analyte", "result"))
    np.testing.assert_array_equal(prepared.table["hg"], [-99, NA])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"id": [1, 1, 1, 2]}, r'"id" "1" has more than one row for "pb" \(rows 1, 3\)'),
        ({"id": [1, 1, NA, 2]}, r'"id" is missing in 1 row \(row 3\)'),
        ({"analyte": ["pb", "age"] * 2}, 'would make a column "age"'),
        ({"unit": ["ug/dL", "ug/L", "ug/L", "ug/L"]}, r'"pb" mixes units'),
    ],
)
def test_what_cannot_be_widened_is_named(change, words):
    with pytest.raises(InputError, match=words):
        Recipe([Widen("analyte", "result", "id")]).apply(LONG.assign(**change))


@pytest.mark.parametrize(
    ("other", "words"),
    [
        ({"id": [7, 8, 7]}, r'In "lab", "id" has 1 repeated value, such as "7" \(rows 1, 3\)'),
        ({"id": ["007", "008"]}, r'"7" \(row 1\) where "lab" has "007".*same as numbers but not as text'),
        ({"id": [1, 2]}, 'No row of "lab" matches'),
        ({"ident": [7]}, 'The key is not in "lab"'),
    ],
)
def test_what_cannot_be_joined_is_named(other, words):
    with pytest.raises(InputError, match=words):
        joined({"id": [7, 8]}, other)


def test_leading_zeros_are_never_passed_over_in_silence(tmp_path):
    first, lab = tmp_path / "first.csv", tmp_path / "lab.csv"
    first.write_text("id,age\n7,30\n100,40\n")
    lab.write_text("id,pb\n007,1.5\n100,2.5\n")
    recipe = Recipe([Join(str(lab), "id")])
    with pytest.warns(UserWarning, match='"007" is the same person as "7"'):
        assert recipe.apply(first).table["pb"].tolist() == [1.5, 2.5]
    with pytest.warns(UserWarning, match="same as numbers but not as text, so they were not matched"):
        assert recipe.apply(first, types={"id": "text"}).record.steps[0].matched == 1
    lab.write_text("id,pb\n007,1.5\n7,2.5\n")
    np.testing.assert_array_equal(recipe.apply(first).table["pb"], [2.5, np.nan])


def test_neither_of_two_different_columns_keeps_their_name():
    table = {"id": [1, 2], "age": [30, 40], "sex": ["F", "M"], "bmi": [20, NA]}
    other = pd.DataFrame({"id": [2, 1], "age": [41, 30], "sex": ["M", "F"], "bmi": [25, NA]})
    prepared = Recipe([Join("a", "id"), Join("b", "id")]).apply(pd.DataFrame(table), {"a": other, "b": other})
    right = table | {"age (1)": [30, 40], "age (2)": [30, 41], "age (3)": [30, 41], "bmi": [20, 25]}
    assert prepared.table.to_dict("list") == {name: values for name, values in right.items() if name != "age"}
    assert any('have a column "age", and their values differ' in warning for warning in prepared.record.warnings)
    with pytest.raises(InputError, match=r'Did you mean "age \(1\)".*their values differ'):
        Recipe([Join("a", "id"), Keep("age > 1")]).apply(pd.DataFrame(table), {"a": other})


def test_the_proposed_key_is_the_one_that_tells_people_apart():
    table = pd.DataFrame({"sex": [1.0, 2] * 10, "age": np.arange(20.0), "SEQN": np.arange(20.0) + 5})
    other = pd.DataFrame({"sex": [1.0, 2] * 6, "seqn": np.arange(12.0) + 15, "pb": 0.5})
    assert keys.propose(as_reading(table), as_reading(other))[0] == ("SEQN", "seqn", 10, 20, 12, 0)
    assert keys.propose(as_reading(table), as_reading(other.rename(columns={"seqn": "lab_id"})))[0][:3] == (
        "SEQN",
        "lab_id",
        10,
    )


def test_a_filter_that_leaves_nobody_says_what_the_column_holds():
    with pytest.raises(InputError, match=r'Step 1 .*false in 2 rows and missing in 1\. "age" runs from 30 to 40'):
        Recipe([Keep("age > 400")]).apply(pd.DataFrame({"age": [30, 40, NA]}))


def test_a_level_that_an_earlier_filter_removed_is_no_mistake():
    recipe = Recipe([Keep('sex == "F"'), Keep('sex != "M"')])
    assert len(recipe.apply(pd.DataFrame({"sex": ["F", "M"]})).table) == 1


def test_a_recipe_is_a_value_that_survives_json_and_python():
    steps = [Join("a", "id", "ID", ("n", "v"), {"sheet": 2}), Append("b"), Widen("n", "v", "id"), Derive("r", "pb / 2")]
    recipe = Recipe([*steps, Keep("r > 1")], {"pb": "half", "unread": "sqrt2"})
    assert recipe.detection == (("pb", "half"),)
    again = Recipe.from_dict(json.loads(json.dumps(recipe.to_dict())))
    assert (again, hash(again)) == (recipe, hash(recipe))
    assert not Recipe()
    with pytest.raises(InputError, match="later version"):
        Recipe.from_dict({"format": 2})
    with pytest.raises(InputError, match='no setting "formla"'):
        Recipe.from_dict({"steps": [{"step": "derive", "name": "x", "formla": "1"}]})


# With a model

COHORT = plain_cohort(60)[["behaviour_score", "lead", "mercury"]].assign(
    age=np.arange(60.0), sex=["F", "M"] * 30, creatinine=np.linspace(1, 2, 60)
)
COHORT["lead"] = COHORT["lead"].astype("str").mask(COHORT.index % 10 == 5, "<LOD")
RECIPE = Recipe(
    [
        Keep("age >= 20"),
        Derive("ratio", "lead / creatinine"),
        Derive("z", "z_score(ratio)"),
        Derive("third", "quantile_group(age, 3)"),
        Derive("woman", 'sex == "F"'),
    ],
    {"lead": "half:0.2"},
)
SPEC = hb.Spec("behaviour_score", ["z", "mercury"], ["third", "woman"])


@pytest.fixture(scope="module")
def design():
    return hb.prepare(RECIPE.apply(COHORT), SPEC)


def test_rows_keep_the_numbers_that_they_have_in_the_file(design):
    assert design.data.index.tolist() == list(range(21, 61))
    assert (design.preparation.rows_read, design.n_total) == (60, 40)
    spoilt = COHORT.assign(mercury=COHORT["mercury"].mask(COHORT.index == 29, 0))
    with pytest.raises(InputError, match=r"\(row 30\)"):
        hb.prepare(RECIPE.apply(spoilt), SPEC.replace(log=["mercury"]))
    appended = RECIPE.replace(steps=[Append("more"), *RECIPE.steps]).apply(COHORT, {"more": spoilt})
    with pytest.raises(InputError, match=r'\(row 90\).*Rows 61 to 120 are rows 1 to 60 of "more"'):
        hb.prepare(appended, SPEC.replace(log=["mercury"]))


def test_new_rows_get_the_constants_of_the_fitted_data(design):
    assert Record.from_dict(json.loads(json.dumps(design.preparation.to_dict()))) == design.preparation
    new = COHORT[24:28].drop(columns="behaviour_score").assign(z=99.0).rename(columns=str.upper)
    same(
        match(design, new).transformed.astype(float),
        design.transformed.loc[25:28, list(SPEC.columns[1:])].astype(float),
    )
    assert len(match(design, COHORT[:3]).transformed) == 3  # The filter is for the fit alone.


def test_new_rows_may_bring_a_derived_column_in_place_of_its_sources(design):
    new = COHORT[:2].drop(columns="creatinine")
    assert match(design, new.assign(z=0.5)).transformed["z"].tolist() == [0.5, 0.5]
    with pytest.raises(InputError, match='no column "z", and lacks "creatinine" to derive it from'):
        match(design, new)
    with pytest.raises(InputError, match=r'"sex" has "female" \(rows 1, 2\), which the fit has not seen'):
        match(design, COHORT[:2].assign(sex="female"))


def test_the_model_and_the_formulas_follow_one_detection_rule():
    prepared, spec = RECIPE.apply(COHORT), SPEC.replace(exposures=["lead", "mercury"])
    assert hb.prepare(prepared, spec).data.loc[26, "lead"] == 0.1
    with pytest.raises(InputError, match="Give the recipe the same rule"):
        hb.prepare(prepared, spec.replace(detection={"lead": "sqrt2:0.2"}))


def test_a_long_files_key_is_found_by_its_values():
    table = pd.DataFrame({"SEQN": range(101, 141), "sex": [1, 2] * 20})
    long = pd.DataFrame({"sample": list(range(101, 141)) * 2, "analyte": ["lead"] * 40 + ["zinc"] * 40})
    assert keys.propose(as_reading(table), as_reading(long))[0][:2] == ("SEQN", "sample")
