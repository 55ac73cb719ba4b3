"""Fits, forecasts and saved files. Arrays in, labelled tables out."""
