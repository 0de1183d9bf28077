"""`antlab serve` as a process of its own, and Debian's Chromium to look at it."""

import os
import subprocess
import sys
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from tests.support.needs import ROOT, program

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-gpu"]


@contextmanager
def serving(location, *arguments):
    """Gives the address, which is the first line of the output."""
    command = [sys.executable, "-m", "lab", "--db", str(location), "serve", "--listen", "0"]
    command += map(str, arguments)
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as server:
        try:
            yield server.stdout.readline().strip()
        finally:
            server.kill()


@contextmanager
def chromium():
    path = program("chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=QUIET)
        try:
            yield browser
        finally:
            browser.close()
