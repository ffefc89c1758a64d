"""What every process needs: settings, the clock, logs, signals and background work."""
