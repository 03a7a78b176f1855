"""From a label file to `Labels`. Nothing here estimates anything; start at `reading`."""
