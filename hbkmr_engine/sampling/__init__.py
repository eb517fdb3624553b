"""Markov chain Monte Carlo over θ.

`moves`, `chain` and `convergence` see only a log density. `modes`, `warmup` and `sampler` aim them at the model.
"""
