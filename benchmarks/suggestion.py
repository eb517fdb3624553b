"""What the residuals point to, and what "Suggest a model" answers, on NHANES's blood metals.

python benchmarks/suggestion.py
"""

import cases

import hbkmr_engine as hb


def main() -> None:
    data, spec = cases.nhanes_metals()
    suggestion = hb.suggest(data, spec.replace(variance=()))
    tests = hb.variance_tests(suggestion.baseline.design, suggestion.baseline.residuals())
    cases.show(tests[["column", "statistic", "finding"]].head(3).round(1))
    print()
    cases.show(suggestion.steps.drop(columns="model").round(1))
    print(suggestion.verdict)


if __name__ == "__main__":
    main()
