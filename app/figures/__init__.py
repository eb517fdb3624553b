"""Figures, each a pure function from tidy tables to a Plotly figure in its plain `dict` form.

A table that holds results of several models has a `model` column ("BKMR" or "HBKMR") and a `converged` one.
`style` and `wording` know nothing of Plotly, so that figures for print can share them.
"""
