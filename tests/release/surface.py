"""Lists what programs can rely on, as facts about subjects: `forewarn run --port: default=8080`."""

import inspect
import json
import re
from collections import defaultdict
from functools import cache

from prometheus_client.parser import text_string_to_metric_families

import forewarn
from tests.release import topics
from tests.release.spacecraft import END, ORBIT, SOURCE, time_of, values_at, write_archive
from tests.release.stores import PANEL, unpack
from tests.support.services import processes

REQUIRED = "required"

_QUERIES = {
    "sources": [],
    "channels": ["source", "q", "limit", "offset"],
    "series": ["source", "channel", "from", "to", "points", "format", "align"],
    "outlook": ["source", "channel", "from", "to", "format", "align"],
    "timeline": ["source", "limit"],
    "alerts": ["source", "channel", "limit"],
    "events": ["source", "channel", "from", "to", "limit", "offset", "after", "format", "kind"],
    "summary": ["source", "from", "to"],
    "shelves": [],
    "patterns": [],
    "patterns/cycles": ["source", "channel", "count", "odd"],
    "patterns/nearest": ["source", "channel", "time", "count", "later"],
    "patterns/classes": ["source", "channel"],
}
_KEYED_BY_DATA = {"channels", "events", "labels", "context", "shares", "warnings_by_level"}
# docs/python.md says that these are the only public ones.
_OF_ENGINE = [
    "channels",
    "counts",
    "feed",
    "forecast",
    "forget",
    "gauges",
    "mission",
    "open_alerts",
    "outlook",
    "predict_at",
    "restore",
    "snapshot",
    "snapshot_parts",
    "source",
    "status",
    "take_changed",
    "watched",
]
_INTERNAL = ["burst", "shared", "waits_for_training", "watches"]


class Surface(defaultdict):
    def __init__(self):
        super().__init__(set)

    def add_fields(self, subject, value, keyed_by_data=False):
        """The keys of a JSON value, at every depth."""
        if isinstance(value, list):
            for item in value:
                self.add_fields(subject, item)
        elif isinstance(value, dict):
            for key, item in value.items():
                name = "*" if keyed_by_data else key
                self[subject].add(name)
                self.add_fields(f"{subject} .{name}", item, key in _KEYED_BY_DATA)

    def add_parameters(self, subject, function):
        for place, parameter in enumerate(inspect.signature(function).parameters.values()):
            facts = self[f"{subject}({parameter.name})"]
            if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
                facts.add(f"position={place}")
            if isinstance(parameter.default, str | int | float | tuple | None):
                facts.add(f"default={parameter.default!r}")
            elif parameter.default is parameter.empty and "*" not in str(parameter):
                facts.add(REQUIRED)

    def add_members(self, subject, instance, only=None):
        """The public fields and methods of an object, less those that any tuple has."""
        inherited = dir(tuple) if isinstance(instance, tuple) else ()
        for name in dir(instance):
            if not name.startswith("_") and name not in inherited and name in (only or [name]):
                self[subject].add(name)
                if inspect.ismethod(member := getattr(instance, name)):
                    self.add_parameters(f"{subject}.{name}", member)

    def add_metrics(self, subject, text):
        for family in text_string_to_metric_families(text):
            for sample in family.samples:
                self[f"{subject} {sample.name}"] |= {family.type, *sample.labels}

    def as_text(self):
        return "".join(" ".join([f"{key}:", *sorted(self[key])]) + "\n" for key in sorted(self))


def released(release, part):
    lines = (release.folder / "surface" / f"{part}.txt").read_text().splitlines()
    return {subject: set(facts.split()) for subject, facts in (x.split(":", 1) for x in lines)}


def breaks(before, now):
    """What is gone, and what a caller must now give that it need not have before."""
    found = [f"{subject} is gone" for subject in before if subject not in now]
    callers = set(map(_caller, before))
    for subject, facts in now.items():
        old = before.get(subject, set())
        found += [f"{subject} has lost {fact}" for fact in sorted(old - facts - {REQUIRED})]
        if REQUIRED in facts - old and _caller(subject) in callers:
            found.append(f"{subject} is now required")
    return found


def _caller(subject):
    return re.split(r"\(| --", subject)[0]


def _output_of(*arguments):
    done = processes.forewarn(*arguments)
    assert done.returncode == 0, done.stderr
    return done.stdout


def _commands_in(help_text):
    return re.findall(r"^  (\w[\w-]*)", help_text.partition("Commands:")[2], re.M)


@cache
def of_commands():
    surface = Surface()
    commands = _commands_in(_output_of("--help"))
    for command in commands:
        text = _output_of(*command.split(), "--help")
        commands += [f"{command} {inner}" for inner in _commands_in(text)]
        usage, options = text.partition("Commands:")[0].split("Options:")
        surface[f"forewarn {command}"] |= set(re.findall(r"^  ([A-Z]+[.]*) ", usage, re.M))
        for entry in re.split(r"^  (?=--)", options, flags=re.M)[1:]:
            text = " ".join(entry.split())
            facts = surface[f"forewarn {command} {text.split()[0]}"]
            facts.update(re.findall(r"env var: (\w+)", text), re.findall(r"(required)\]", text))
            facts.update(f"default={value}" for value in re.findall(r"default: ([^;\]]+)", text))
            if choices := re.match(r"\S+ <(\w+(\|\w+)+)>", text):
                facts.update(f"choice={choice}" for choice in choices[1].split("|"))
    return surface


def of_python(folder):
    surface = Surface()
    for name in forewarn.__all__:
        surface["forewarn"].add(name)
        if name != "ForewarnError":
            surface.add_parameters(name, getattr(forewarn, name))
    write_archive(folder, range(600))
    mission = forewarn.parse_mission("[defaults]\nlimits = { warning_high = 0 }\n")
    backtest = forewarn.backtest(folder / "predict.csv", mission)
    engine = forewarn.Engine(mission, trace_steps=[1])
    batch = forewarn.Batch.of(("a", time_of(n), values_at(n)["wheel_speed"]) for n in range(50))
    output, status = engine.feed(batch), engine.status("a")
    inputs = [batch, forewarn.Tick(0), forewarn.Acknowledge("", ""), forewarn.Label("a", 0, "")]
    inputs += [forewarn.Predict("a", batch.time, batch.value), forewarn.Contacts([])]
    for each in (*inputs, mission, backtest, backtest.alerts[0]):
        surface.add_members(type(each).__name__, each)
    surface.add_members("Engine", engine, _OF_ENGINE)
    results = {  # by how a program reaches them, since their classes are not exported
        "Engine.feed()": output,
        "Engine.feed().samples": output.samples,
        "Engine.feed().trace": output.trace,
        "Engine.status()": status,
        "Engine.status().crossings": status.crossings[0],
        "Engine.counts()": engine.counts(),
        "Engine.forecast()": engine.forecast("a"),
        "Engine.outlook()": engine.outlook("a"),
        "Engine.outlook().summary": engine.outlook("a").summary,
        "Engine.outlook().envelope": engine.outlook("a").envelope,
        "Engine.outlook().forecast": engine.outlook("a").forecast,
        "BacktestResult.summary": backtest.summary,
        "BacktestResult.summary.warnings": backtest.summary.warnings,
        "BacktestResult.summary.channels": backtest.summary.channels["battery_temp"],
    }
    for subject, result in results.items():
        surface.add_members(subject, result)
    surface["BacktestResult.forecasts"].update(backtest.forecasts.columns)
    surface["Engine.feed()"].discard("census")  # of an engine that was `shared`
    for name in _INTERNAL:
        surface.pop(f"Engine({name})", None)
    surface.pop("Engine.snapshot_parts(at_once)", None)
    return surface


def of_files(release, folder):
    """What `backtest` writes, and what `patterns --json` says of it."""
    surface, out = Surface(), folder / "out"
    write_archive(folder, range(400, END))
    options = ["--mission", release.mission, "--predict", folder / "predict.csv", "--warm-up", 200]
    options += ["--models", unpack(release, "models", folder), "--out", out]
    _output_of("backtest", folder / "telemetry.csv", *options)
    surface["backtest"].update(path.name for path in out.iterdir())
    columns = (out / "forecasts.csv").read_text().partition("\n")[0].split(",")
    surface["forecasts.csv"].update(f"{place}={name}" for place, name in enumerate(columns))
    surface.add_fields("summary.json", json.loads((out / "summary.json").read_text()))
    for line in (out / "alerts.jsonl").read_text().splitlines():
        surface.add_fields("alerts.jsonl", json.loads(line))
    for flags in ([], ["--classes"]):
        answer = json.loads(_output_of("patterns", out, "--json", *flags))
        surface.add_fields(" ".join(["patterns --json", *flags]), answer)
    return surface


def of_run(store):
    surface, client = _of_server(store), store.client
    frame = {"source": "other", "time": time_of(0), "values": {"x": 1}}
    _add_reply(surface, client, "/api/v1/telemetry", [frame])
    _add_reply(surface, client, "/api/v1/telemetry", [frame | {"time": "noon"}])
    surface.add_metrics("metric", client.request("/metrics")[2])
    return surface


def of_worker(store):
    surface, cluster = _of_server(store), store.client.cluster
    store.client.send([{"source": SOURCE, "time": "noon", "values": {}}])
    for topic in ("forewarn.rejected", "forewarn.alerts"):
        newest = processes.wait_for(lambda t=topic: topics.read(cluster, t), topic)[-1]
        surface[f"topic {topic}"].update(json.loads(newest.value))
        surface[f"topic {topic} headers"].update(name for name, _ in newest.headers)
    surface.add_metrics("metric", store.client.request("/metrics")[2])
    return surface


def _of_server(store):
    surface, client = Surface(), store.client
    _add_reply(surface, client, "/api/v1/alerts")
    store.end_outages()
    for path in ("/", "/healthz", "/readyz", "/metrics"):
        _add_reply(surface, client, path)
    _add_reply(surface, client, "/api/v1/series", **PANEL, format="table")
    for route, parameters in _QUERIES.items():
        path, query = f"/api/v1/{route}", PANEL if route == "series" or "/" in route else {}
        query = PANEL | {"channel": "tank_pressure"} if route == "outlook" else query
        query = {"from": time_of(0)} if route == "summary" else query  # not just the last shift
        usual = _add_reply(surface, client, path, **query)
        for name in parameters:  # one that is heeded refuses nonsense, or finds nothing by it
            status, _, text = client.request(path, **query | {name: "nonsense"})
            if status != 200 or json.loads(text) == [] != usual:
                surface[f"GET {path} parameters"].add(name)
    _add_reply(surface, client, "/api/v1/series", channel="nonsense")
    label = PANEL | {"time": time_of(10 * ORBIT), "label": "eclipse"}
    _add_reply(surface, client, "/api/v1/labels", label)
    alert = store.later["alerts"][0]["alert"]
    _add_reply(surface, client, f"/api/v1/alerts/{alert}/acknowledge", {"by": "day shift"})
    _add_reply(surface, client, "/api/v1/alerts/acknowledge", {"source": "other"})
    shelf = {"source": "other", "for": "1h", "by": "day shift", "reason": "a trial"}
    _add_reply(surface, client, "/api/v1/shelves", shelf)
    _add_reply(surface, client, "/api/v1/reload", {"": ""})
    call = processes.wait_for(lambda: store.receiver.accepted, "a webhook")[0]
    surface["webhook headers"].update(name for name in call.headers if name.startswith("webhook"))
    surface["webhook"].update(json.loads(call.body))
    surface["webhook .data"].update(json.loads(call.body)["data"])
    for look in (store.opened, store.later):
        surface.add_metrics("metric", look["metrics"])
    return surface


def _add_reply(surface, client, path, body=None, **query):
    status, headers, text = client.request(path, body, **query)
    route = re.sub(r"alerts/\w+/", "alerts/{alert}/", path) + "?format=table" * ("format" in query)
    subject = f"{'POST' if body else 'GET'} {route} {status}"
    surface[subject].add(headers.get_content_type())
    if "X-Total-Count" in headers:
        surface[subject].add("X-Total-Count")
    reply = json.loads(text) if headers.get_content_type() == "application/json" else None
    surface.add_fields(subject, reply)
    return reply
