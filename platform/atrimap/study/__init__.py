"""Studies: the product of sources, repeats and axes, run once and scored apart."""
