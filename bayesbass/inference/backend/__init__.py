"""All that touches nutpie and Numba, and the differences between the two supported stacks."""
