"""The snapshot of a run in progress, which the dashboard and telemetry both show."""
