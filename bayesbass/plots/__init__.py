"""Tables and arrays in, matplotlib axes out. matplotlib loads when a plot is drawn."""
