"""A study as the text of its file, laid out as a person would write it."""

from collections.abc import Mapping
from typing import Any

import tomli_w

from hbkmr_engine.analyses.studies.definition import FORMAT, Definition
from hbkmr_engine.analyses.studies.shapes import OWN
from hbkmr_engine.preparing.recipe_steps import Step
from hbkmr_engine.specs.options import OPTIONS

_OPENING = "# A study for hbkmr. Upload it with its data, or run it with the command: hbkmr study\n"


def written(study: Definition) -> str:
    data = {"file": study.file, **({"sha256": study.sha256} if study.sha256 else {}), **study.options}
    if study.recipe != study.recipe.with_rules(study.spec.detection):
        data["detection"] = dict(study.recipe.detection)
    fields = study.spec.to_dict()
    model = {key: v for key, v in fields.items() if key == "seed" or getattr(study.spec, key) != OPTIONS[key].default}
    parts = [_OPENING + _pairs({"format": FORMAT} | ({"title": study.title} if study.title else {}))]
    parts += [f"[data]\n{_pairs(data)}", *(f"[[step]]\n{_pairs(_step(step))}" for step in study.recipe.steps)]
    parts.append(f"[model]\n{_pairs(model)}")
    for variation in study.variations:
        own = {key: value for key, value in variation.to_dict().items() if key in OWN}
        own |= {key: "" if value is None else value for key, value in variation.model.items()}
        steps = list(map(_step, variation.steps))
        if steps and all("keep" in step for step in steps):
            own["keep"], steps = steps[0]["keep"] if len(steps) == 1 else [step["keep"] for step in steps], []
        parts.append(f"[[variation]]\n{_pairs(own)}")
        parts += [f"[[variation.step]]\n{_pairs(step)}" for step in steps]
        parts += [f"[[variation.without_step]]\n{_pairs(_step(step))}" for step in variation.without_steps]
    parts += [f"[[scenario]]\n{_pairs(scenario.to_dict())}" for scenario in study.scenarios]
    parts += [f"[{key}]\n{_pairs(table)}" for key in ("names", "units") if (table := getattr(study, key))]
    return "\n".join(parts)


def _step(step: Step) -> dict[str, Any]:
    (_, kind), (_, first), *rest = step.to_dict().items()
    return {kind: first, **dict(rest)}


def _pairs(table: Mapping[str, Any]) -> str:
    return "".join(f"{_pair(key, value)}\n" for key, value in table.items())


def _pair(key: str, value: Any) -> str:
    """On one line, as people write it. tomli-w, which does the quoting, would give a line to each item of a list."""

    def text(value: Any) -> str:
        if isinstance(value, Mapping):
            return f"{{ {', '.join(_pair(*pair) for pair in value.items())} }}" if value else "{}"
        if isinstance(value, list | tuple):
            return f"[{', '.join(map(text, value))}]"
        return tomli_w.dumps({"k": value}).removeprefix("k = ").removesuffix("\n")

    return tomli_w.dumps({key: 0}).removesuffix("0\n") + text(value)
