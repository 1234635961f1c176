"""The monitor's page, its API and its metrics. Nothing here writes."""
