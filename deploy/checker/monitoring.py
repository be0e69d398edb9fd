"""Reads the exported Prometheus and Grafana as their engines would, and tests the alert rules with promtool."""

import json
from pathlib import Path
from typing import Any

import yaml

from .common import require, run
from .compose import interpolate
from .kubernetes import expand
from .model import Container, File

MANIFEST = "monitoring.yaml"
RULES, DASHBOARD = "/etc/prometheus/alerts.yml", "/etc/grafana/dashboards/dashboard.json"

# For each alert, a metric's values minute by minute on a node that must raise it, and on one that must not.
CASES = {
    "NimbleNodeDown": ("up", "1x2 0x8", "1x4 0 1x5"),
    "NimbleStorageFault": ("nimble_storage_fault", "0x8 1x2", "1x4 0x6"),
    "NimbleHeadStalled": ("nimble_head_block", "0+1x5 5x5", "0+1x10"),
    "NimbleHeadBehind": ("nimble_head_block", "0+1x10", "100+30x10"),
    "NimbleBrokenPromise": ("nimble_broken_promises_total", "1x10", "0x10"),
    "NimbleUnhealthy": ("nimble_healthy", "1 0 1 0 1 0 1 0 1 0 1", "0 1x10"),
    "NimbleTooFewPeers": ("nimble_answering_peers", "3x4 1x6", "2x10"),
}


def public(text: str) -> File:
    return File(text.encode(), 0, 0, 0o644)


def from_compose(folder: Path) -> dict[str, Container]:
    project = yaml.safe_load((folder / MANIFEST).read_text())

    def container(name: str, service: Any) -> Container:
        require(all(port["host_ip"] == "127.0.0.1" for port in service["ports"]), f"{name} is published to all")
        texts = {it["target"]: project["configs"][it["source"]]["content"] for it in service["configs"]}
        files = {path: public(interpolate(text)) for path, text in texts.items()}
        volumes = {path: volume for volume, path in (it.split(":") for it in service["volumes"])}
        require(set(volumes.values()) <= set(project["volumes"]), f"{volumes} are not all declared")
        command = [name, *map(interpolate, service["command"])]
        return Container(service["image"], command, f"{service['user']}:0", files, volumes)

    return {name: container(name, service) for name, service in project["services"].items()}


def from_kubernetes(folder: Path) -> dict[str, Container]:
    configs, deployment = yaml.safe_load_all((folder / MANIFEST).read_text())
    pod = deployment["spec"]["template"]["spec"]
    sources = {volume["name"]: volume.get("configMap", {}).get("name") for volume in pod["volumes"]}

    def container(item: Any) -> Container:
        user = f"{item['securityContext']['runAsUser']}:0"
        made = Container(item["image"], [item["name"], *expand(item["args"])], user, {}, {})
        for mount in item["volumeMounts"]:
            if sources[mount["name"]] == configs["metadata"]["name"]:
                made.files[mount["mountPath"]] = public(configs["data"][mount["subPath"]])
            else:
                made.volumes[mount["mountPath"]] = f"{mount['name']}-pod"
        return made

    return {item["name"]: container(item) for item in pod["containers"]}


READERS = {"compose": from_compose, "kubernetes": from_kubernetes}


def queries(folder: Path) -> list[str]:
    panels = json.loads((folder / "dashboard.json").read_text())["panels"]
    return [target["expr"] for panel in panels for target in panel["targets"]]


def check_files(engine: str, folder: Path) -> None:
    """The containers get the same rules and dashboard as the copies beside them, and promtool takes the rules."""
    containers = READERS[engine](folder)
    for name, path in (("prometheus", RULES), ("grafana", DASHBOARD)):
        same = containers[name].files[path].content == (folder / Path(path).name).read_bytes()
        require(same, f"{engine} hands {name} another {path}")
    run("promtool", "check", "rules", folder / "alerts.yml")


def check_alerts(folder: Path) -> None:
    (group,) = json.loads((folder / "alerts.yml").read_text())["groups"]
    require({rule["alert"] for rule in group["rules"]} == set(CASES), "not every alert has a case")

    def test(alert: str, metric: str, bad: str, good: str) -> dict[str, Any]:
        nodes = {"bad": bad, "good": good}
        series = [{"series": f'{metric}{{job="nimble",instance="{name}"}}', "values": it} for name, it in nodes.items()]
        firing = f'count by (instance) (ALERTS{{alertname="{alert}",alertstate="firing"}})'
        wanted = {"expr": firing, "eval_time": "10m", "exp_samples": [{"labels": '{instance="bad"}', "value": 1}]}
        return {"interval": "1m", "input_series": series, "promql_expr_test": [wanted]}

    tests = {"rule_files": ["alerts.yml"], "tests": [test(alert, *case) for alert, case in CASES.items()]}
    (folder / "tests.yml").write_text(json.dumps(tests))
    run("promtool", "test", "rules", folder / "tests.yml")
