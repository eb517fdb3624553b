"""Twenty people and a hundred queued fits on one server: is any fit lost, and how quickly do pages answer?

    python -m benchmarks.load

This starts `hbkmr web`, `hbkmr worker`, Redis and PostgreSQL on loopback. Each simulated person queues five fits of
the example before the worker starts, and then behaves as the dashboard does in a browser until every fit
has ended. Afterwards it times Cancel. It exits with 1 if a target is missed.
"""

import argparse
import os
import random
import sys
import tempfile
import threading
import time
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import numpy as np
import requests

from hbkmr_store.accounts import Accounts
from tests.stack import HBKMR, Postgres, Redis, Server, Service, ask_dashboard, signed_in, wait_for

MODELS = (["district"], ["lead"], ["district", "lead"], ["maternal_age"])
STEPS = ("data", "model", "variance", "effects", "predictions", "convergence")
READING_SECONDS = (5, 25)  # before the next step is opened


class Person:
    def __init__(self, web, number):
        accounts, email = Accounts(web.store), f"person{number}@example.org"
        self.session = signed_in(f"{web.url}welcome/{accounts.invite(email, '')}")
        self.workspace = web.workspace(accounts.find(email))
        self.base, self.random = web.url, random.Random(number)
        self.reply, self.easing = None, 0
        self.seconds, self.errors = defaultdict(list), 0

    def ask(self, kind, url=None, event=None):
        """A new page comes in up to two responses, top first. Each is timed, and so is the whole."""
        started, before = time.monotonic(), self.reply
        self.request(url or before["url"], event)
        while self.reply["partial"]:
            self.request(self.reply["url"])
        self.seconds[kind].append(took := time.monotonic() - started)
        if event:
            self.easing = 0
        elif kind == "poll" and before["version"] == self.reply["version"]:
            self.easing = min(5, 30 * took)

    def request(self, url, event=None):
        started = time.monotonic()
        try:
            self.reply = ask_dashboard(self.session, self.base, url, event, self.reply)
            self.errors += bool(self.reply.get("error"))
        except requests.RequestException:
            self.errors += 1
        self.seconds["any response"].append(time.monotonic() - started)

    def queue_fits(self):
        ask_dashboard(self.session, self.base, event=["try_example"])
        [self.analysis] = self.workspace.analyses()
        for terms in MODELS:
            self.analysis.start_fit(self.analysis.fits()[0].spec.replace(variance=terms))

    def browse(self, ended):
        time.sleep(self.random.uniform(0, max(READING_SECONDS)))
        while not ended.is_set():
            step = self.random.choice(STEPS)
            self.ask("whole page", f"/analyses/{self.analysis.id}/{step}")
            self.linger(self.random.uniform(*READING_SECONDS))
            if step == "variance":
                self.ask("click", event=["set_terms", self.random.choice(MODELS)])
                self.linger(min(READING_SECONDS))

    def linger(self, seconds):
        until = time.monotonic() + seconds
        while time.monotonic() < until:
            time.sleep(max(self.reply["wait"], self.easing))
            self.ask("poll")


def seconds_to_cancel(analysis, worker):
    """From Cancel until the slot that was running a long fit has let go of it."""
    job = analysis.start_fit(analysis.fits()[0].spec.replace(effort=64))
    wait_for(lambda: analysis.job(job.id).fraction > 0.1)
    before, started = worker.log().count("is withdrawn"), time.monotonic()
    analysis.cancel(job.id)
    wait_for(lambda: worker.log().count("is withdrawn") > before)
    return time.monotonic() - started


def run(web, worker, users):
    people, ended = [Person(web, number) for number in range(users)], threading.Event()
    for person in people:
        person.queue_fits()
    with worker, ThreadPoolExecutor(users) as pool:
        started = time.monotonic()
        browsing = [pool.submit(person.browse, ended) for person in people]
        try:
            while any(job.active for person in people for job in person.analysis.fits()):
                time.sleep(3)
        finally:
            minutes = (time.monotonic() - started) / 60
            ended.set()
        states = Counter(str(job.state) for person in people for job in person.analysis.fits())
        for each in browsing:
            each.result()
        cancel = max(seconds_to_cancel(person.analysis, worker) for person in people[:5])

    endings = worker.log().count("(fit) is done")
    errors = sum(person.errors for person in people) + (web.log() + worker.log()).count(" ERROR ")
    print(f"{users} people, {minutes:.1f} minutes: fits {dict(states)}, {endings} endings logged, {errors} errors")
    worst = 0
    for kind in ("any response", "whole page", "click", "poll"):
        seconds = [each for person in people for each in person.seconds[kind]]
        median, high, most = np.percentile(seconds, [50, 95, 100])
        print(f"{kind:12} {len(seconds):6} times   median {median:.2f} s   95th {high:.2f} s   most {most:.2f} s")
        worst = max(worst, high)
    print(f"slowest of five cancels: {cancel:.2f} s")
    wanted = users * (len(MODELS) + 1)
    print(f"load average: {os.getloadavg()[1]:.1f}")
    return states == {"done": wanted} and endings == wanted and errors == 0 and worst < 1 and cancel < 2


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--users", type=int, default=20)
    users = parser.parse_args().users
    with ExitStack() as cleanup:
        directory, cluster = (cleanup.enter_context(tempfile.TemporaryDirectory()) for _ in range(2))
        settings = {
            "database_url": cleanup.enter_context(Postgres(cluster, flags=["-c", "fsync=on"])).new_database(),
            "redis_url": cleanup.enter_context(Redis(directory)).url,
        }
        web = cleanup.enter_context(Server(directory, [HBKMR, "web"], accounts=1, **settings))
        worker = Service([HBKMR, "worker"], directory, web.env)
        return 0 if run(web, worker, users) else 1


if __name__ == "__main__":
    sys.exit(main())
