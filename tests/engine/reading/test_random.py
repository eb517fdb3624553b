"""Random tables in random dialects, and random damage. Each case follows from its seed."""

import csv
import gzip
import io
import random

import pandas as pd
import pytest
from numpy import nan

import hbkmr_engine as hb

NAMES = ["y", "PM2.5", "Pb (µg/dL)", "a, b", "<b>x</b>", "âge", "body mass", 'size "big"', "x;y", "Cd", "z_1", "n°"]
LEVELS = [
    "None",
    "Zürich",
    "Male",
    "a;b",
    "Smith, J",
    'the "first"',
    "two\nlines",
    "20-29",
    "x|y",
    "Non-Hispanic White",
]
MISSING = ["", "NA", "N/A", ".", "NULL", "#N/A"]
TITLES = ["Study of metals", "Exported 2024-03-01, by the lab", "# simulated; do not cite", ""]
FOOTNOTES = ["* below the limit, see text", "Source: simulated", ""]
DEBRIS = [
    b",",
    b";",
    b"\t",
    b'"',
    b"\n",
    b"\r",
    b" ",
    b"\0",
    b"\xff",
    b"\xef\xbb\xbf",
    b"sep=",
    b".",
    b"<",
    b"e9",
    b"-",
]
QUICK_AND_LONG = [range(40), pytest.param(range(40, 160), marks=pytest.mark.slow)]


def random_table(rng):
    rows, columns = rng.randint(4, 25), {}
    for position, name in enumerate(rng.sample(NAMES, rng.randint(2, 7))):
        if position > 1 and rng.random() < 0.4:
            values = rng.choices(rng.sample(LEVELS, 3), k=rows)
        else:
            scale, places = 10 ** rng.randint(0, 7), rng.randint(0, 5)
            values = [round(rng.uniform(-scale, scale), places) + 0.0 for _ in range(rows)]
        # A row with nothing in it is not a row, so the first column is never missing.
        columns[name] = [nan if position and row > 1 and rng.random() < 0.15 else v for row, v in enumerate(values)]
    # Some number shows which the decimal mark is. A file without one is asked about, which is tested elsewhere.
    next(iter(columns.values()))[rng.randrange(rows)] = 0.5
    return pd.DataFrame(columns)


def in_random_dialect(table, rng):
    decimal, minus, missing, pad = rng.choice(".,"), rng.choice("-−"), rng.choice(MISSING), rng.choice(["", "", " "])
    thousands = rng.choice(["", "", " ", "\xa0", "'", "," if decimal == "." else "."])
    delimiter, ending = rng.choice(",;\t|"), rng.choice(["\n", "\r\n", "\r"])

    def cell(value):
        if pd.isna(value):
            return missing
        if isinstance(value, float):
            digits = f"{value:,.5f}".rstrip("0").rstrip(".")
            value = digits.translate({ord(","): thousands, ord("."): decimal, ord("-"): minus})
        return pad + value + pad

    margin = [""] * rng.choice([0, 0, 1])
    rows = [margin + [cell(value) for value in row] for row in [list(table), *table.to_numpy().tolist()]]
    if rng.random() < 0.3:
        rows.insert(
            1, margin + [rng.choice(["µg/L", "mmHg", "%"]) if kind == "float64" else "" for kind in table.dtypes]
        )
    rows.insert(rng.randint(1, len(rows)), rng.choice([[], [""] * len(rows[0])]))
    text = io.StringIO(newline=ending)
    text.write(f"sep={delimiter}\n" * (rng.random() < 0.1))
    text.writelines(line + "\n" for line in rng.sample(TITLES, rng.choice([0, 0, 1, 3])))
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    csv.writer(text, delimiter=delimiter, lineterminator="\n", quoting=quoting).writerows(rows)
    text.writelines(line + "\n" for line in rng.sample(FOOTNOTES, rng.choice([0, 0, 1, 3])))
    content = text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", *["cp1252"] * (minus == "-")]))
    return gzip.compress(content) if rng.random() < 0.1 else content


@pytest.mark.parametrize("seeds", QUICK_AND_LONG)
def test_a_random_table_in_a_random_dialect_reads_back_equal(read, seeds):
    for seed in seeds:
        rng = random.Random(seed)
        table = random_table(rng)
        found = read(in_random_dialect(table, rng)).table
        pd.testing.assert_frame_equal(found, table, check_exact=True, obj=f"seed {seed}")


def jumble(rng):
    pieces = [*DEBRIS[:7], *DEBRIS, *b"1 2 1,234 0.5 y x NA ND Total mg/L".split(), b"\n", b"\n"]
    return b"".join(rng.choices([piece for piece in pieces if piece != b"\0"], k=rng.randint(0, 60)))


def damaged(content, rng):
    content = bytearray(content)
    for _ in range(rng.choice([1, 2, 5, 40])):
        start = rng.randint(0, len(content))
        span = slice(start, start + rng.choice([0, 0, 1, 3, 30, len(content)]))
        content[span] = rng.choice([*DEBRIS, b"", rng.randbytes(3), content[span] * 2])
    return bytes(content)


@pytest.mark.parametrize("seeds", QUICK_AND_LONG)
def test_a_damaged_file_gives_a_table_or_a_refusal_in_words(read, seeds):
    refused = 0
    for seed in seeds:
        rng = random.Random(seed)
        content = damaged(in_random_dialect(random_table(rng), rng), rng) if seed % 2 else jumble(rng)
        try:
            table = read(content).table
        except hb.InputError as error:
            refused += 1
            assert str(error).endswith("."), seed
            assert ". " in str(error), f"seed {seed}: a refusal says what is wrong, then what to do"
        else:
            assert table.size, seed
            assert table.columns.is_unique, seed
            assert {str(kind) for kind in table.dtypes} <= {"float64", "str"}, seed
    assert 0.1 < refused / len(seeds) < 0.9
