"""How long the dashboard makes people wait, in a real browser against a real `hbkmr serve`.

    python -m benchmarks.dashboard            the example: after Run, and on a change of step
    python -m benchmarks.dashboard 50000      a simulated file of that many rows, from upload to effects

Times are wall-clock, taken inside the page, so run it on an idle machine.
"""

import os
import statistics
import sys
import tempfile
import time
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

from hbkmr_engine import simulate
from tests.browser import Tab, launch
from tests.stack import Server

REPEATS = 5
STEPS = ["Data", "Model", "Variance", "Effects", "Predictions", "Convergence"]

# Clicks an element, and gives the seconds until the frame after which each selector first matches.
_TIME_UNTIL = """(element, selectors) => new Promise(done => {
    const start = performance.now(), times = selectors.map(() => null);
    const look = () => {
        const found = selectors.map(selector => document.querySelector(selector));
        setTimeout(() => {
            found.forEach((hit, i) => { if (hit) times[i] ??= (performance.now() - start) / 1000; });
            times.includes(null) ? requestAnimationFrame(look) : done(times);
        });
    };
    element.click();
    requestAnimationFrame(look);
})"""
# The same for a step: until its first screen is drawn, plots included, and until all of it is.
_TIME_STEP = """(link, slug) => new Promise(done => {
    const start = performance.now();
    let screen = null;
    const look = () => {
        const step = document.querySelector(`[id^=step-${slug}]`);
        const inView = element => element.getBoundingClientRect().top < innerHeight;
        const blank = step && [...step.querySelectorAll(".plot")].filter(plot => !plot.querySelector(".trace, .hm"));
        const ended = step && !document.body.hasAttribute("data-working");
        const filled = step && step.querySelector(".columns > .stack").getBoundingClientRect().bottom > innerHeight;
        setTimeout(() => {
            const seconds = (performance.now() - start) / 1000;
            if ((ended || filled) && !blank.some(inView)) screen ??= seconds;
            ended && !blank.length ? done([screen, seconds]) : requestAnimationFrame(look);
        });
    };
    link.click();
    requestAnimationFrame(look);
})"""
_FIRST_PLOT = "#residual-plots .plot :is(.trace, .hm)"
_BAYESIAN = "#residual-plots .segments [aria-pressed=true]:last-child"


def main() -> None:
    print(f"{os.cpu_count()} cores; load before starting {os.getloadavg()[0]:.1f}")
    with tempfile.TemporaryDirectory() as directory, Server(directory) as server, sync_playwright() as playwright:
        tab = Tab(launch(playwright).new_context(viewport={"width": 1440, "height": 900}), server.link)
        if len(sys.argv) > 1:
            large_file(tab, Path(directory), int(sys.argv[1]))
        else:
            example(tab)
        time_steps(tab)
        assert not tab.faults, tab.faults


def example(tab: Tab) -> None:
    tab.settled()
    plot, results = tab.button("Try the example").evaluate(_TIME_UNTIL, [_FIRST_PLOT, _BAYESIAN])
    report("Try the example, on a server just started, to the first residual plot", [plot])
    report("Try the example to the Bayesian results", [results])
    runs = []
    for seed in range(2, 2 + REPEATS):
        tab.step("Model")
        tab.settled()
        tab.type("Seed", seed)  # or the earlier fit would be reused
        runs.append(tab.button("Run").evaluate(_TIME_UNTIL, [_FIRST_PLOT, _BAYESIAN]))
    report("Run to the first residual plot", [plot for plot, _ in runs])
    report("Run to the Bayesian results", [results for _, results in runs])
    tab.step("Model")
    tab.pick("Variance predictors", "district", "lead")
    tab.click("Run")
    tab.settled()


def large_file(tab: Tab, directory: Path, rows: int) -> None:
    simulation = simulate(rows)
    simulation.data.to_csv(directory / "simulated.csv", index=False)
    start = time.monotonic()
    tab.upload("Upload your data", directory / "simulated.csv")
    expect(tab.page.get_by_text(f"{rows:,}").first).to_be_visible()
    report(f"Upload and read {rows:,} rows", [time.monotonic() - start])
    tab.step("Model")
    tab.pick("Outcome", simulation.spec.outcome)
    for label, field in {
        "Exposures": "exposures",
        "Covariates": "covariates",
        "Variance predictors": "variance",
    }.items():
        tab.pick(label, *getattr(simulation.spec, field))
    tab.settled()
    start = time.monotonic()
    report("Run to the first residual plot", tab.button("Run").evaluate(_TIME_UNTIL, [_FIRST_PLOT]))
    shown = set()
    while bars := tab.page.locator("#activity progress").evaluate_all("bars => bars.map(bar => bar.value)"):
        shown.add(bars[0])
        time.sleep(0.2)
    report(f"Run to both fits, with {len(shown)} different readings of progress", [time.monotonic() - start])
    tab.step("Effects")
    tab.settled()
    report("Run to every effect, surfaces included", [time.monotonic() - start])
    expect(tab.page.get_by_text("has not converged")).to_have_count(0, timeout=1)


def time_steps(tab: Tab) -> None:
    times: dict[str, list[list[float]]] = {step: [] for step in STEPS}
    for step in STEPS * REPEATS:
        link = tab.page.get_by_role("navigation", name="Steps").get_by_role("link", name=step)
        times[step].append(link.evaluate(_TIME_STEP, step.lower()))
        tab.settled()
    for step, pairs in times.items():
        report(f"Change to {step}: first screen", [screen for screen, _ in pairs])
        report(f"Change to {step}: whole page", [whole for _, whole in pairs])


def report(what: str, seconds: list[float]) -> None:
    spread = f" (median of {len(seconds)}; slowest {max(seconds):.2f})" if len(seconds) > 1 else ""
    print(f"{what:<72}{statistics.median(seconds):6.2f} s{spread}", flush=True)


if __name__ == "__main__":
    main()
