"""`lotwise connect --check`: what each link would read and write. Nothing is changed or sent."""

from collections.abc import Callable, Iterator
from contextlib import closing
from fnmatch import fnmatchcase

from app.connect import fitting
from app.connect.alerts import channel_of
from app.connect.client import Client
from app.connect.config import Alert, Config, Link
from app.connect.folder import reading
from app.connect.folder.matching import names_in_file, part_of
from app.connect.folder.watcher import age_order, list_files, printable, read_bytes
from app.connect.jobs import LinkError
from app.connect.limits import shown
from app.connect.plc import handshake
from app.connect.plc.device import device_of
from app.connect.program import objection_to, program_text
from app.connect.subject import Part, Standing, Subject, names_in_service
from app.errors import explained
from app.files import listing, quote
from engine.schema import InputError


def preview(config: Config, show: Callable[[str], None]) -> bool:
    """Show the report line by line. True if nothing is wrong."""
    with closing(Client(config.url, config.key)) as client:
        sections = [(f"Service {config.url}", _service(config, client))]
        for at, link in enumerate(config.link, 1):
            sections.append((f"link[{at}]: {link.kind} {link.name}", _link(config, client, link)))
        for at, alert in enumerate(config.alert, 1):
            sections.append((f"alert[{at}]: {alert.name}", _alert(alert, client)))
        problems = 0
        for heading, lines in sections:
            show(heading)
            try:
                for line in lines:
                    show(f"  {line}")
            except (LinkError, OSError) as error:
                show(f"  PROBLEM: {explained(error) or error}.")
                problems += 1
    show(f"Problems: {problems or 'none'}. Nothing was changed.")
    return not problems


def _service(config: Config, client: Client) -> Iterator[str]:
    fitting.check_key(config, client)
    yield "It answers."


def _link(config: Config, client: Client, link: Link) -> Iterator[str]:
    fitting.check_paths(link)
    standing = Subject(client, link.kind, link.name).standing()
    fitting.check_link(link, standing)
    mode = "Shadow mode: nothing is moved" if standing.shadow else "Live"
    yield f"{mode}. Decision {standing.seq}: {standing}."
    for offset in fitting.written_offsets(link):
        yield f"{fitting.reach_of(link, standing, offset)}."
    for warning in fitting.warnings_of(config, link, standing):
        yield f"Warning: {warning}."
    if link.folder:
        yield from _folder(link, standing)
    if link.tags:
        yield from _plc(link, standing)
    if link.program:
        objection = objection_to(link, standing)
        when = "Out of shadow mode it" if standing.shadow else "It"
        yield f"{when} would write {link.program.path}:"
        text = program_text(link, standing, is_refused=bool(objection))
        yield from (f"    {line}" for line in text.splitlines())
        yield "Each call of this program replaces what the control holds there."
        if objection:
            raise LinkError(objection)


def _folder(link: Link, standing: Standing) -> Iterator[str]:
    assert link.folder
    present = list_files(link.folder)
    yield f"Files that match {link.source}: {len(present)}."
    if not present:
        if others := list_files(link.folder.model_copy(update={"pattern": "*"})):
            yield f"Warning: folder.pattern matches none of {listing(sorted(others))}."
        return
    name = max(present, key=lambda name: age_order(name, present[name]))
    try:
        data = read_bytes(link.folder.path / name)
        beside = reading.companions_of(link.folder.path / name, data)
        histories, damage = reading.read(link.folder, data, beside, may_skip=True)
    except reading.OtherFileError as error:
        yield f"The newest, {quote(name)}, is for another link: {error.message}."
        return
    except InputError as error:
        raise LinkError(f"{quote(name)}: {reading.in_config_words(error)}") from None
    if damage:
        yield f"Warning: {damage}."
    found = reading.parts_of(link.folder, printable(name), histories)[-1]
    names = names_in_file(link, found, standing)
    part = part_of(link, found, standing, names)
    yield f"The last part in the newest, {quote(name)}, reads as:"
    yield from _part(part, standing)
    if unused := [called for called in found.measured if called not in names.values()]:
        yield f"Not used: {listing(unused)}."
    if absent := [each for each in standing.characteristics if each not in names]:
        yield f"Not in this file: {listing(absent)}."
    if not (found.part or found.time):
        yield "Warning: the part has no id and no time, so a copy of its file may be sent too."
    given = link.folder.names
    if unused and given and not given.keys() & names.keys():
        raise LinkError(f"folder.names: the file has none of {listing(list(given.values()))}")


def _plc(link: Link, standing: Standing) -> Iterator[str]:
    assert link.tags
    with closing(device_of(link, may_create=False)) as device:
        counters = device.read(["request", "acknowledge", "code", "heartbeat"])
        part = handshake.part_of(link.tags, handshake.read_data(device, link.tags))
        present = device.read(f"setpoints.{name}" for name in link.tags.setpoints)
    yield f"The PLC has {', '.join(f'{key} {count}' for key, count in counters.items())}, and:"
    yield from _part(part, standing)
    for name in link.tags.setpoints:
        advice = "" if standing.shadow else f", and would get {standing.setpoints[name]:g}"
        yield f"tags.setpoints.{name} holds {present[f'setpoints.{name}']}{advice}."


def _part(part: Part, standing: Standing) -> Iterator[str]:
    lot, piece = (quote(each) if each else "not given" for each in (part.lot, part.part))
    yield f"    lot {lot}, part {piece}"
    for name, value in part.values.items():
        target = standing.characteristics[name].target
        error = "" if value is None or target is None else f" ({value - target:+.6g} from target)"
        yield f"    {shown({name: value})}{error}"
    if part.setpoints:
        yield f"    made with {shown(part.setpoints)}"


def _alert(alert: Alert, client: Client) -> Iterator[str]:
    channel_of(alert).close()
    yield f"Would get each stop of {', '.join(alert.only)}{', signed' * bool(alert.secret_env)}."
    if "*" not in alert.only:
        names = names_in_service(client)
        for pattern in alert.only:
            if not any(fnmatchcase(name, pattern) for name in names):
                yield f"Warning: in `only`, {quote(pattern)} matches no machine or process."
