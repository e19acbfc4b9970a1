"""The Grafana dashboard's queries, sent without Grafana: the routes and columns must exist."""

import json
import time
from string import Template

from app.cli.demo.machines import DIE, DIE_READINGS
from tests.reference import ROOT
from tests.service import ok

TYPES = {"number": int | float, "string": str, "timestamp": str}


def test_every_panel_gets_the_columns_that_it_names(service):
    process = service.process(**DIE)
    for value in DIE_READINGS:
        process.measure(value)
    now = int(1000 * time.time())
    variables = {"process": process.name, "lot": "", "__from": now - 3_600_000, "__to": now + 1}
    text = Template((ROOT / "examples" / "grafana-dashboard.json").read_text())
    panels = json.loads(text.substitute(variables, lotwise="any"))["panels"]
    assert panels
    for [query] in (panel["targets"] for panel in panels):
        sent = {each["key"]: each["value"] for each in query["url_options"]["params"]}
        newest = ok(service.http.get(query["url"], params=sent))[query["root_selector"]][0]
        for column in query["columns"]:
            assert isinstance(newest[column["selector"]], TYPES[column["type"]])
