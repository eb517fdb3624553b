"""Shortens the fits of any Python process that has this folder on its path, as those that the tests start do.

A test of a page or a report needs a real fit, but not a precise one. So a fit stops at a quarter of the usual effective
sample size. One that asks for more effort keeps its length, since tests use those to keep a worker busy.
"""

import sys
from importlib.machinery import PathFinder

SAMPLER = "hbkmr_engine.inference.sampler"
CONVERGENCE = "hbkmr_engine.results.convergence"
FACTS = "hbkmr_engine.results.facts"
MODULES = (SAMPLER, CONVERGENCE, FACTS)


def shorten(module, assign=setattr):
    """Change one of the `MODULES`. A quarter of the draws doubles every Monte Carlo error."""
    if module.__name__ == SAMPLER:
        assign(module, "MIN_DRAWS", 64)
        assign(module, "SHORTEST_CHAIN", 32)
    elif module.__name__ == FACTS:
        assign(module, "MAX_SD_ERROR", 2 * module.MAX_SD_ERROR)
    else:
        usual = module.Convergence.shortfall
        assign(module.Convergence, "shortfall", lambda self: usual(self) * (1 if self._spec.effort == 1 else 4))
        assign(module, "MIN_ESS", module.MIN_ESS // 4)
        assign(module, "MAX_RHAT", 1.05)
        assign(module, "MAX_PIP_ERROR", 2 * module.MAX_PIP_ERROR)
        assign(module, "PIP_ERROR_OF_MANY", 2 * module.PIP_ERROR_OF_MANY)


class OnImport:
    """Shortens each module as it is imported. Importing them here would slow the processes that fit nothing."""

    @staticmethod
    def find_spec(name, path, target=None):
        if name not in MODULES:
            return None
        spec = PathFinder.find_spec(name, path)
        execute = spec.loader.exec_module
        spec.loader.exec_module = lambda module: (execute(module), shorten(module))
        return spec


if __name__ == "sitecustomize":
    sys.meta_path.insert(0, OnImport)
