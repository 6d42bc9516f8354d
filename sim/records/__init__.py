"""Files: run logs, parameter tables and configs."""
