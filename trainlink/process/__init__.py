"""What both daemons need as processes: systemd, status, metrics, key files and host checks."""
