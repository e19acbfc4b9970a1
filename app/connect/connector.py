"""Making a configuration's jobs, and running them."""

import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager

from app.connect import fitting
from app.connect.alerts import Feed, Outlet
from app.connect.client import Client, SetupError
from app.connect.config import Config, Link
from app.connect.folder.sender import Sender
from app.connect.folder.watcher import Watcher
from app.connect.jobs import Job, LinkError, log
from app.connect.limits import Delivered
from app.connect.plc.device import device_of
from app.connect.plc.handshake import Handshake
from app.connect.program import Follower
from app.connect.refusals import Refusals
from app.connect.state import State
from app.connect.subject import Subject
from app.errors import StartupError

_GRACE = 3.0
"""Seconds to wait for the jobs to end. One that hangs is abandoned, which loses nothing."""


@contextmanager
def running(config: Config) -> Iterator[None]:
    """The links and alerts run, each in threads of its own, until the block ends."""
    _check_with_service(config)
    ending = threading.Event()
    with closing(State(config.state)) as state:
        jobs = jobs_of(config, state)
        threads = [threading.Thread(target=job.run, args=[ending], daemon=True) for job in jobs]
        for thread in threads:
            thread.start()
        log.info("Running. Links: %d. Alerts: %d.", len(config.link), len(config.alert))
        try:
            yield
        finally:
            ending.set()
            for job in jobs:
                job.wake.set()
            deadline = time.monotonic() + _GRACE
            for thread in threads:
                thread.join(max(deadline - time.monotonic(), 0))


def jobs_of(config: Config, state: State) -> list[Job]:
    def subject(link: Link) -> Subject:
        return Subject(Client(config.url, config.key), link.kind, link.name)

    for at, link in enumerate(config.link, 1):
        # Paths are checked only until they are first found. After that, a lost share is waited for.
        paths = f"{link.state_key} {link.program and link.program.path} found"
        if not state.get(paths):
            with _as_startup_error(f"link[{at}]."):
                fitting.check_paths(link)
            state.put(paths, True)

    outlets = []
    for at, alert in enumerate(config.alert, 1):
        with _as_startup_error(f"alert[{at}]."):
            outlets.append(Outlet(alert, state))

    # A machine with several gauges has one follower: that of the link with its program.
    followers: dict[str, Follower] = {}
    for link in sorted(config.link, key=lambda link: link.program is None):
        if (link.program or link.folder) and (key := f"{link.kind} {link.name}") not in followers:
            refusals = Refusals(link, key, state, outlets)
            followers[key] = Follower(link, subject(link), Delivered(state, key), refusals)
    jobs: list[Job] = list(followers.values())
    for link in config.link:
        follower = followers.get(f"{link.kind} {link.name}")
        if link.folder and follower:
            sender = Sender(link, subject(link), state, follower)
            jobs += [Watcher(link, state, follower.delivered, sender), sender]
        elif link.tags:
            refusals = Refusals(link, link.state_key, state, outlets)
            jobs.append(Handshake(link, subject(link), state, device_of(link), refusals, follower))
    if outlets:
        jobs += [Feed(Client(config.url, config.key), state, outlets), *outlets]
    return jobs


def _check_with_service(config: Config) -> None:
    """Refuse a wrong key or name. If the service does not answer, only warn: it may be starting."""
    with closing(Client(config.url, config.key)) as client:
        try:
            with _as_startup_error(""):
                fitting.check_key(config, client)
            for at, link in enumerate(config.link, 1):
                with _as_startup_error(f"link[{at}].{link.kind}: "):
                    standing = Subject(client, link.kind, link.name).standing()
                with _as_startup_error(f"link[{at}]."):
                    fitting.check_link(link, standing)
                for warning in fitting.warnings_of(config, link, standing):
                    log.warning("%s: %s.", link.name, warning)
        except LinkError as error:
            log.warning("%s. Starting without it.", error)


@contextmanager
def _as_startup_error(key: str) -> Iterator[None]:
    try:
        yield
    except SetupError as error:
        raise StartupError(f"{key}{error}.") from None
