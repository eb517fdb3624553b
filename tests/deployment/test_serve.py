import os
import signal
import socket
import subprocess

import pytest
import requests

from tests.stack import HBKMR, SPEC, Server, cohort, environment, wait_for


def test_it_answers_healthz_to_anyone_and_pages_only_with_the_token(server):
    statuses = [requests.get(url).status_code for url in (f"{server.url}healthz", server.url, server.link)]
    assert statuses == [200, 401, 200]


def test_a_port_in_use_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        command = [HBKMR, "serve", "--port", port, "--data-dir", tmp_path]
        result = subprocess.run(command, env=environment(), capture_output=True, text=True)
    assert result.returncode == 2
    assert port in result.stderr and "--port" in result.stderr and "Traceback" not in result.stderr


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_stopping_it_stops_all_that_it_started_and_puts_its_fit_back(tmp_path, number):
    directory = tmp_path / "with a space, 100% µ and an app.py"
    directory.mkdir()
    (directory / "app.py").write_text("raise SystemExit('this is not hbkmr')")
    # A shell makes its background jobs ignore Ctrl-C, and these tests may be one.
    with Server(directory, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as server:
        analysis = server.workspace().create("cohort.csv", cohort())
        job = analysis.start_fit(SPEC.replace(effort=64))
        wait_for(lambda: analysis.job(job.id).fraction > 0)
        assert len(server.group()) > 4
        if number == signal.SIGINT:
            os.killpg(server.process.pid, number)  # as a terminal does
        else:
            server.process.send_signal(number)
        assert server.process.wait(60) == (-number if number == signal.SIGKILL else 0)
        wait_for(lambda: not server.group(), 30 if number == signal.SIGKILL else 0)
        assert analysis.job(job.id).state == "queued"
        assert "Traceback" not in server.log()


@pytest.mark.slow
def test_it_opens_the_browser_at_its_link(tmp_path, monkeypatch):
    browser = tmp_path / "browser"
    browser.write_text('#!/bin/sh\necho "opened $1"\n')
    browser.chmod(0o700)
    monkeypatch.setenv("BROWSER", str(browser))
    with Server(tmp_path, [HBKMR, "serve"], token="given") as server:
        assert server.wait_for_log(r"opened (\S+)")[1] == f"{server.url}?token=given"
