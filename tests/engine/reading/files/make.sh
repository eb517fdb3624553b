#!/bin/sh
# Makes the simulated files in this folder: those that the project's own libraries cannot write.
# Needs R, ReadStat's command-line tool, and Python with xlwt and the project's dependencies.
set -eu
python - <<'PYTHON'
import pandas as pd, pyreadstat, xlwt
table = pd.DataFrame({"score": [1.5, -2.25, 3.0], "lead": [0.1, 0, None], "town": ["Zürich", "None", ""]})
book = xlwt.Workbook()
sheet = book.add_sheet("People")
for row, cells in enumerate([list(table), *table.astype(object).fillna("").to_numpy().tolist()]):
    for column, cell in enumerate(cells):
        sheet.write(row, column, cell)
book.save("people.xls")
pyreadstat.write_dta(table, "people.dta", column_labels=["Test score", "Blood lead", None])
PYTHON
readstat -f people.dta people.sas7bdat
rm people.dta
Rscript - <<'R'
people <- data.frame(id = 1:4, score = c(1.5, -2.25, NA, 4), town = c("Zürich", "None", NA, "Bern"))
attr(people$score, "label") <- "Test score"
people$site <- factor(c(20, 10, NA, 10))
people$schooling <- factor(c("high", "low", "high", "low"), c("low", "high"), ordered = TRUE)
people$smokes <- c(TRUE, FALSE, NA, TRUE)
people$born <- as.Date(c("2001-02-03", NA, "2002-03-04", "2003-04-05"))
people$scaled <- scale(c(1, 2, 3, NA))
people$sex <- structure(c(1, 2, 9, 1), labels = c(Male = 1, Female = 2, Refused = 9), na_values = 9, label = "Sex",
                        class = c("haven_labelled_spss", "haven_labelled", "vctrs_vctr", "double"))
people$visits <- list(1, 2:3, 4, 5)
class(people) <- c("tbl_df", "tbl", "data.frame")
saveRDS(people, "people.rds")
R
