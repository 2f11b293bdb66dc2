"""What a running process tells its operator: logs and metrics."""
