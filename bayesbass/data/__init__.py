"""Adoption series: their values, their calendar, and how they are read."""

from bayesbass.data.adoption import Adoption, read, read_all
from bayesbass.data.datasets import list_datasets, load_dataset

__all__ = ["Adoption", "list_datasets", "load_dataset", "read", "read_all"]
