"""Many fits at once: backtests, censoring sweeps and simulated bias studies."""

__all__: list[str] = []
