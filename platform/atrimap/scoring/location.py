"""How far the found rotors lie from the true ones."""

import numpy as np
import xarray as xr


def score(rec: xr.Dataset) -> dict[str, float]:
    """The first true rotor against the best found one."""
    true, found = (
        [float(rec[f"{name}_{axis}_mm"][0]) if rec.sizes.get(dim) else np.nan for axis in "xy"]
        for name, dim in (("true", "true_rotor"), ("rotor", "rotor"))
    )
    return {
        "true_x_mm": true[0],
        "true_y_mm": true[1],
        "found_x_mm": found[0],
        "found_y_mm": found[1],
        "error_mm": np.hypot(*np.subtract(true, found)),
        "false_rotors": max(rec.sizes.get("rotor", 0) - rec.sizes.get("true_rotor", 0), 0),
    }
