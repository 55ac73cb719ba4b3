"""Period labels: reading them, and counting them as steps of a calendar."""
