"""Draws the share of women aged 25-39 who lose a relative in each year.

kinsemble run configs/usa_kin_loss.toml -o kin_loss.zarr
python configs/kin_loss.py kin_loss.zarr kin_loss.html
"""

import sys

from bokeh.io import save
from bokeh.layouts import gridplot

import ensemble

store, page = sys.argv[1:]
results = ensemble.open_results(store)
panels = [
    ensemble.figures.trend(results, "kin_loss", sex="female", age_group="25-39", kin=kin)
    for kin in results.summary["kin"].values.tolist()
]
grid = gridplot(panels, ncols=2, sizing_mode="stretch_width")
save(grid, page, resources="inline", title="Kin loss among women aged 25-39")
