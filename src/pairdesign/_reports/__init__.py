"""Reports on a design: power, lost slides, replication and evaluation."""
