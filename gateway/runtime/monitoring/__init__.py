"""What an operator can see of a running gateway: logs, metrics and timings."""
