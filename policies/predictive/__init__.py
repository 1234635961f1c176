"""The `predictive` policy and its rival `duplicate`. Both leave the APs to `policies.roaming`."""
