"""Prometheus's remote read: any window and any choice of groups, by event time, in PromQL."""

from consumers.serve.remote_read.route import read_routes

__all__ = ["read_routes"]
