"""A column for each visit, made into a row for each visit. The tables are simulated."""

import argparse

import numpy as np
import pandas as pd
import pytest

import hbkmr_engine as hb
from app.flags.recipe import add_recipe_arguments, recipe_flags, recipe_of
from hbkmr_engine.messages import code_of
from hbkmr_engine.preparing.recipe import Record
from hbkmr_engine.preparing.visits import repeated_measures
from tests.visits import visits, wide

STEP = hb.Lengthen(["bmi"], "years", ["child"])
SPEC = hb.Spec("bmi", ["lead"], ["years"])


def lengthened(columns, *step, **more):
    return hb.Recipe([hb.Lengthen(*step, **more)]).apply(pd.DataFrame(columns))


@pytest.mark.parametrize("seed", range(3))
def test_it_undoes_a_pivot_and_numbers_each_visit_by_its_person(seed):
    long = visits(12, (2, 5, 10), seed).sample(frac=0.7, random_state=seed).sort_index()
    found = hb.Recipe([STEP]).apply(wide(long).sample(frac=1, axis=1, random_state=seed))
    pd.testing.assert_frame_equal(
        found.table[list(long)].reset_index(drop=True), long.reset_index(drop=True), check_dtype=False
    )
    person, visit = pd.factorize(long["child"])[0], long["years"].map({2: 1, 5: 2, 10: 3})
    assert found.table.index.tolist() == (3 * person + visit).tolist()
    assert found.record.steps[0].missing == 3 * long["child"].nunique() - len(long)
    assert Record.from_dict(found.record.to_dict()) == found.record


@pytest.mark.parametrize(
    ("names", "measure", "times"),
    [
        (["bmi2", "BMI10"], "bmi", [2, 10]),
        (["bmi.visit1", "bmi.visit2"], "bmi", [1, 2]),
        (["w1_bmi", "w2_bmi"], "bmi", [1, 2]),
        (["bmi_6m", "bmi_2y"], "bmi", [0.5, 2]),
        (["bmi_0", "bmi_2.5 years"], "bmi", [0, 2.5]),
        (["pm2.5_y1", "pm2.5_y3"], "pm2.5", [1, 3]),
        (["bp_pre", "bp_post"], "bp", ["pre", "post"]),
    ],
)
def test_the_time_is_read_from_the_names(names, measure, times):
    table = lengthened({names[0]: [20.0], names[1]: [30.0], "bmi_z_2y": [0.1]}, measure).table
    assert table.to_dict("list") == {"bmi_z_2y": [0.1] * 2, "person": [1, 1], "time": times, measure: [20, 30]}


def test_measures_may_have_different_visits_and_bring_their_marks_and_flags():
    columns = {"bmi_2y": [15, np.nan], "bmi_5y": [16, np.nan], "lead_2y": ["<0.5", None], "lead_8y": [2.5, np.nan]}
    found = lengthened(columns | {"lead_2y_flag": [1, 0], "bmi_birth": [13, 12]}, ["bmi", "lead"])
    table, (done,) = found.table, found.record.steps
    assert table.fillna({"bmi": 0, "lead": "", "lead_flag": 0})[
        ["time", "bmi", "lead", "lead_flag"]
    ].values.tolist() == [
        [2, 15, "<0.5", 1],
        [5, 16, "", 0],
        [8, 0, "2.5", 0],
    ]
    assert (done.missing, done.unused) == (3, 1)
    assert '"bmi_birth"' in done.notes[0]


def test_each_visit_keeps_its_stated_limit_and_ids_stay_distinct(tmp_path):
    table = pd.DataFrame({"id": [3.1, 3.1], "lead_1": ["<LOD", "2"], "lead_2": ["3", "<LOD"]})
    spellings = pd.DataFrame({"column": ["id"], "text": ["3.10"]}, index=[2], dtype="str")
    limits = {"lead_1": {"LOD": 0.5}, "lead_2": {"LOD": 0.2}}
    found = hb.Recipe([hb.Lengthen("lead", key="id")]).apply(
        hb.Reading(table, {}, [], {}, {}, limits, spellings=spellings)
    )
    assert found.table["lead_LOD"].tolist() == [0.5, 0.2, 0.5, 0.2]
    assert found.spellings["text"].to_dict() == {3: "3.10", 4: "3.10"}


def test_no_two_rows_share_a_number_whatever_comes_before_and_after():
    table, more = wide(visits(6, (2, 5))), {"more.csv": visits(2, (2, 5))}
    steps = [hb.Keep("child < 106"), STEP, hb.Keep("years < 5"), hb.Append("more.csv")]
    found = hb.Recipe(steps).apply(table, more)
    assert found.table.index.tolist() == [1, 3, 5, 7, 9, 13, 14, 15, 16]
    assert sorted(found.left_out.index) == [2, 4, 6, 8, 10, 11]


@pytest.mark.parametrize(
    ("columns", "more", "named"),
    [
        ({"weight_1": [1], "weight_2": [2]}, {}, "bmi_1"),
        ({"bmi_2y": [1], "bmi_24m": [2]}, {}, "bmi_24m"),
        ({"bmi_v1": [1], "bmi_2y": [2]}, {}, "bmi_v1"),
        ({"bmi_1": [1], "bmi_2": [2], "BMI": [3]}, {}, "bmi"),
        ({"bmi_1": [1], "bmi_2": [2], "time": [3]}, {}, "time"),
        ({"bmi_1": [1]}, {}, "bmi_1"),
        ({"bmi_1": [1, 2], "bmi_2": [2, 3], "id": [7, 7]}, {"key": "id"}, "7"),
        ({"bmi_1": [1, 2], "bmi_2": [2, 3], "id": [7, None]}, {"key": "id"}, "id"),
    ],
)
def test_what_cannot_be_lengthened_for_certain_is_refused(columns, more, named):
    with pytest.raises(hb.InputError, match=f'"{named}"'):
        lengthened(columns, "bmi", **more)


def test_it_is_offered_for_visits_and_not_for_congeners():
    others = [
        "pcb_118",
        "pcb_153",
        "z1",
        "z2",
        "x1",
        "x2",
        "free_t3",
        "free_t4",
        "vitamin_d2",
        "vitamin_d3",
        "V1",
        "V2",
    ]
    assert not repeated_measures(others)
    found = repeated_measures([*others, "bmi_2y", "bmi_5y", "sbp_1", "sbp_2", "dbp_1", "dbp_2"])
    assert list(found) == ["bmi", "sbp", "dbp"]


def test_visits_without_a_cluster_or_a_slope_are_warned_of():
    def codes(spec, *more):
        data = hb.Recipe([STEP, *more]).apply(wide(visits(12)))
        return [code_of(warning) for warning in hb.prepare(data, spec).warnings]

    assert "visits-as-people" in codes(SPEC)
    assert "no-random-slope" in codes(SPEC.replace(cluster="child", modifier="years"))
    assert not codes(SPEC.replace(cluster="child", modifier="years", slope="years"))
    assert not codes(SPEC.replace(covariates=()), hb.Keep("years == 2"))


def test_a_column_derived_from_the_wide_ones_can_be_imputed():
    table = wide(visits(20))
    table.loc[:2, "bmi_2y"] = np.nan
    data = hb.Recipe([hb.Derive("start", "bmi_2y"), STEP]).apply(table)
    assert hb.prepare(data, SPEC.replace(covariates=["start"], cluster="child", impute=2)).n_used == 77


def test_the_step_survives_its_flags_and_a_study_file():
    parser = argparse.ArgumentParser()
    add_recipe_arguments(parser)
    for step in (STEP, hb.Lengthen(["bmi", "a, b"])):
        recipe = hb.Recipe([hb.Join("lab.csv", ["id"]), step])
        assert recipe_of(parser.parse_args(recipe_flags(recipe))) == recipe
        assert hb.Study.from_toml(hb.Study(SPEC, recipe=recipe, file="data.csv").to_toml()).recipe == recipe
    assert recipe_of(parser.parse_args(["--lengthen", "bmi"])).steps == (hb.Lengthen("bmi"),)


def test_a_summary_of_the_visits_is_no_visit():
    found = lengthened({"bp_pre": [120.0], "bp_post": [110.0], "bp_mean": [115.0], "bp_change": [-10.0]}, "bp")
    assert found.table["bp"].tolist() == [120, 110] and found.table["bp_mean"].tolist() == [115, 115]
    assert '"bp_change"' in " ".join(found.record.steps[0].notes)


@pytest.mark.parametrize(
    ("names", "is_doubted"),
    [(["bmi_99", "bmi_01"], True), (["bmi_98", "bmi_12"], True), (["bmi_1999", "bmi_2001"], False),
     (["bmi_1", "bmi_90"], False), (["bmi_12m", "bmi_72m"], False), (["bmi_12", "bmi_48", "bmi_72"], False)],
)  # fmt: skip
def test_years_of_two_digits_that_cross_a_century_are_warned_of(names, is_doubted):
    found = lengthened({name: [20.0] for name in names}, "bmi")
    assert ("two-digit-years" in map(code_of, found.record.warnings)) == is_doubted
