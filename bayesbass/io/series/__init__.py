"""One column of figures with its labels: what they measure, where they end, and their longer periods."""
