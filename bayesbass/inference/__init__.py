"""From a model to its posterior: building, compiling, sampling and diagnosing."""
