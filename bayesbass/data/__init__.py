"""`Adoption`, its checks, and the bundled series."""
