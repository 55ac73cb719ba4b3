"""The models that format 2's `local_level` noises were fitted with, so that such a fit forecasts as it did.

Only `storage/` imports them, and no new fit can have them.
"""
