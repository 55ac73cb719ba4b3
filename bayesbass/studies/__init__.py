"""Many fits at once: backtests, censoring sweeps and simulated bias studies."""
