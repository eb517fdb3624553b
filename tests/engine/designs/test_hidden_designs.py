"""Stacked imputations and matched sets, which show in the table though the model does not mention them."""

import numpy as np
import pandas as pd
import pytest

import hbkmr_engine as hb
from app.cli import main
from hbkmr_engine.message_text import flags_in
from hbkmr_engine.messages import assumptions_in
from hbkmr_engine.model.hidden_designs import hidden_designs

SPEC = hb.Spec("sbp", ["lead", "cadmium"], ["bmi"])
MATCHED = hb.Spec("case", ["lead", "cadmium"], family="logit")


def found(data, spec):
    messages = assumptions_in(hb.prepare(data, spec).warnings)
    return {message.code: message for message in messages if message.code.startswith(("stacked", "matched"))}


def people(count=60, seed=0):
    rng = np.random.default_rng(seed)
    values = {name: rng.lognormal(size=count).round(3) for name in ("lead", "cadmium", "bmi", "sbp")}
    return pd.DataFrame({"id": np.arange(count) + 101, **values})


def stacked(name, has_original=False, redrawn="bmi", share=0.3):
    original, rng = people(), np.random.default_rng(1)
    gaps = rng.random(len(original)) < share
    fills = [np.nan] * has_original + [rng.lognormal(size=len(original)) for _ in range(4)]
    tables = [
        original.assign(**{redrawn: original[redrawn].mask(gaps, fill), name: number})
        for number, fill in enumerate(fills, 0 if has_original else 1)
    ]
    return pd.concat(tables, ignore_index=True)


def matched(sizes, seed=0):
    case = np.concatenate([np.arange(size) == 0 for size in sizes]).astype(int)
    return people(len(case), seed).assign(case=case, g=np.repeat(np.arange(len(sizes)), sizes))


@pytest.mark.parametrize("has_original", [False, True])
@pytest.mark.parametrize("name", [".imp", "_Imputation_", "Imputation_", "_mi_m", "_mj", "X_mi_m", "impno", "copy"])
def test_stacked_tables_draw_a_warning_whose_advice_works(name, has_original):
    data = stacked(name, has_original)
    message = found(data, SPEC)["stacked-imputations"]
    assert flags_in(message) == ["imputed"] and message.alternatives[0].arguments == (name,)
    pooled = SPEC.replace(imputed=name)
    assert hb.prepare(data, pooled).n_used == 60 and not found(data, pooled)


def test_stacked_tables_are_found_when_sorted_by_person_and_with_row_numbers():
    data = stacked("m", True).sort_values(["id", "m"], ignore_index=True).reset_index()
    assert found(data, SPEC).keys() == {"stacked-imputations"}


@pytest.mark.parametrize(
    "data",
    [
        stacked("n", redrawn="sbp", share=1),
        stacked("n", redrawn="lead", share=1),
        stacked("n").assign(age=lambda data: data["id"] + data["n"]),
        stacked("wave"),
        stacked(".imp").query("`.imp` == 2"),
        people(240).assign(batch=np.repeat([1, 2, 3, 4], 60)),
        people().assign(imputation=[0, 1] * 30),
    ],
    ids=["outcomes", "exposures", "ageing", "waves", "one table", "batches", "a flag"],
)
def test_visits_and_batches_are_not_taken_for_imputations(data):
    assert not found(data, SPEC)


@pytest.mark.parametrize("sizes", [[2] * 30, [4] * 25, [2, 3, 5] * 10], ids=["pairs", "1:3", "varying"])
@pytest.mark.parametrize("family", ["logit", "probit"])
def test_clusters_with_one_case_each_are_matched_sets(sizes, family):
    data, spec = matched(sizes).sample(frac=1, random_state=0, ignore_index=True), MATCHED.replace(family=family)
    message = found(data, spec.replace(cluster="g"))["matched-sets"]
    assert message.is_warning and message.columns == ("case",) and flags_in(message) == ["matched"]
    assert found(data, spec).keys() == {"matched-sets-ignored"}
    assert found(data.assign(g="S" + data["g"].astype(str)), spec).keys() == {"matched-sets-ignored"}


@pytest.mark.parametrize(("column", "lost"), [("lead", 15), ("case", 4)])
def test_sets_may_lose_their_case_to_missing_values(column, lost):
    data = matched([3] * 40)
    data[column] = data[column].mask((data["case"] == 1) & (data["g"] < lost))
    assert found(data, MATCHED.replace(cluster="g")).keys() == {"matched-sets"}


@pytest.mark.parametrize("risk", [0.1, 0.3, 0.5])
@pytest.mark.parametrize("size", [1, 2, 4])
def test_ordinary_families_are_not_matched_sets(risk, size):
    for seed in range(3):
        data = matched([size] * 79 + [2], seed)
        data["case"] = (np.random.default_rng(seed).random(len(data)) < risk).astype(int)
        assert not found(data, MATCHED.replace(cluster="g")) and not found(data, MATCHED)


def test_columns_that_the_model_does_not_use_may_hold_anything():
    for data, spec in [(matched([2] * 30), MATCHED), (stacked("imp"), SPEC)]:
        rows = range(len(data))
        odd = {"lists": [[row] for row in rows], "when": pd.Timestamp("2020-01-01"), "huge": np.inf, "flag": True}
        cluttered = data.assign(**odd, none=pd.array([None] * len(data), "Int64")).join(pd.Series(rows, name=7))
        [message] = hidden_designs(cluttered, hb.prepare(data, spec).data, spec)
        assert message.code in found(data, spec)


def test_the_command_line_prints_both_warnings(tmp_path, capsys):
    stacked(".imp", True).to_csv(tmp_path / "stacked.csv", index=False)
    matched([2] * 30).to_csv(tmp_path / "pairs.csv", index=False)
    for file, flags, words in [
        ("stacked", ["--outcome", "sbp"], '--imputed ".imp"'),
        ("pairs", ["--outcome", "case", "--family", "logit", "--cluster", "g"], '--matched "g"'),
    ]:
        out = ["--out", str(tmp_path / file)]
        assert main(["regress", str(tmp_path / f"{file}.csv"), "--exposures", "lead,cadmium", *flags, *out]) == 0
        assert words in " ".join("".join(capsys.readouterr()).split())
