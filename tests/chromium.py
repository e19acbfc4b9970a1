"""Finds the system's Chromium, for Playwright to drive."""

import os
import shutil

NAMES = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
FLAGS = (
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
)
MISSING = "no browser found: install Chromium, or give its path in LOTWISE_TEST_CHROMIUM"


def find_chromium():
    named = os.environ.get("LOTWISE_TEST_CHROMIUM")
    return next(filter(None, map(shutil.which, (named,) if named else NAMES)), None)
