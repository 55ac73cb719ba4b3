"""Files and frames in, series out."""
