"""Whether a link fits its machine as the service knows it, and how far it can move it."""

import math
from collections import Counter

from app.connect.client import Client, SetupError
from app.connect.config import Config, Link
from app.connect.limits import Limits, tolerance_width
from app.connect.plc.handshake import check_names
from app.connect.program import present_text
from app.connect.subject import Standing


def check_key(config: Config, client: Client) -> None:
    is_posting = any(link.source for link in config.link)
    if client.get("/v1/me")["role"] == "viewer" and is_posting:
        raise SetupError("LOTWISE_KEY: a viewer's key cannot post parts; use a gateway's")


def check_paths(link: Link) -> None:
    if link.folder and not link.folder.path.is_dir():
        raise SetupError(f"folder.path: there is no folder {link.folder.path}")
    if link.program and not link.program.path.parent.is_dir():
        raise SetupError(f"program.path: there is no folder {link.program.path.parent}")
    if link.program:
        present_text(link.program.path)


def check_link(link: Link, standing: Standing) -> None:
    if link.folder:
        standing.check_names("folder.names", link.folder.names, "characteristic")
    if link.program:
        standing.check_names("program.offsets", link.program.offsets, "offset")
    if link.tags:
        check_names(link.tags, standing)


def written_offsets(link: Link) -> list[str]:
    return [
        *(link.program.offsets if link.program else ()),
        *(link.tags.setpoints if link.tags else ()),
    ]


def reach_of(link: Link, standing: Standing, offset: str) -> str:
    """In words, how far the link can move an offset."""
    is_program = link.program is not None and offset in link.program.offsets
    low, high = Limits(link.limit, is_program).range_of(standing, offset)
    step = standing.offsets[offset].guards.max_step
    each = f"by at most {step:g} per part" if step else "with no guards.max_step"
    return f"{offset} moves between {low:g} and {high:g}, {each}"


def warnings_of(config: Config, link: Link, standing: Standing) -> list[str]:
    """What is allowed, but may send a wrong offset to the machine."""
    warnings = [
        f"{other.name} reads the same files; tell them apart with folder.pattern, where or facts"
        for other in config.link
        if link.machine and other.machine and other is not link
        if link.folder and other.folder == link.folder
    ]
    if not (offsets := dict.fromkeys(written_offsets(link))):
        return warnings
    siblings = [each for each in config.link if (each.kind, each.name) == (link.kind, link.name)]
    writers = Counter(name for each in siblings for name in written_offsets(each))
    for name, offset in standing.offsets.items():
        if not writers[name]:
            warnings.append(f"no link writes {name}, so somebody must key it in")
        if name not in offsets:
            continue
        if writers[name] > 1:
            warnings.append(f"{name} is written to {writers[name]} places; apply only one of them")
        width = tolerance_width(standing, name)
        if not offset.guards.max_step:
            cause = "one wrong reading" if math.isinf(width) else "two wrong readings that agree"
            warnings.append(f"{cause} can move {name} to the end of its range; set guards.max_step")
        finest = 1.001 * (offset.guards.resolution or width / 10)
        if link.program and name in link.program.offsets and 10.0**-link.program.decimals > finest:
            warnings.append(f"small corrections of {name} are lost; raise program.decimals")
        scale = link.modbus and link.tags and name in link.tags.setpoints and link.modbus.scale
        if scale and 1 / scale > finest:
            warnings.append(f"small corrections of {name} are lost; raise modbus.scale")
    return warnings
