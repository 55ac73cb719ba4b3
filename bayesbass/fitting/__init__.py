"""The public calls that fit, each the whole trip."""
