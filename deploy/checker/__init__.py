"""Checks the exports: `validate` against schemas, and `run` as processes.

`compose` and `kubernetes` read manifests into the `model` of what an engine would start, and `sandbox` starts that.
`monitoring` does the same for Prometheus and Grafana.
"""
