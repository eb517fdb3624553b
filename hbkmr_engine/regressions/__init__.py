"""The regressions that papers print beside BKMR, on the rows, columns and family of the kernel fit.

    design → `Sample`s (one for each completed table) → `linear`, `curves`, `qgcomp`, `marginal`, `wqs` → `Regressions`

statsmodels is slow to import, so `models` imports it only when a regression is fitted.
"""
