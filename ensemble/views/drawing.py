"""Draws a chart with Bokeh, the same for notebooks, the report and the dashboard."""

from typing import Any

import numpy as np
from bokeh import models
from bokeh.layouts import column
from bokeh.plotting import figure
from numpy.typing import NDArray

from ensemble.views.charts import Chart, Series

_ONE_TWO_FIVE = [float(f"{digit}e{power}") for power in range(-6, 8) for digit in (1, 2, 5)]
_SHOW_FRAME = """
const row = Math.round((slider.value - slider.start) / slider.step)
sources.forEach((source, position) => {
  const size = source.data.at.length, data = {at: source.data.at}
  for (const [name, all] of Object.entries(frames[position].data))
    data[name] = all.slice(row * size, (row + 1) * size)
  source.data = data
})
"""


def columns_of(chart: Chart, series: Series) -> dict[str, NDArray[np.float64]]:
    """The numbers as drawn. A logarithmic axis has no place for zero."""
    if not chart.log_y:
        return series.columns
    columns = {n: c if n == "at" else np.where(c > 0, c, np.nan) for n, c in series.columns.items()}
    if "low" in columns:
        floor = np.fmin.reduce(columns["mid"], initial=np.inf) / 2
        columns["low"] = np.where(np.isnan(columns["high"]), np.nan, np.fmax(columns["low"], floor))
    return columns


def draw(chart: Chart, *, captioned: bool) -> Any:
    """Pages write the title, note and legend themselves. Sources are named series0, series1, ..."""
    plot: Any = figure(
        height=420 if chart.is_pyramid else 380 if captioned else 270,
        sizing_mode="stretch_width",
        x_axis_label=chart.x_label,
        y_axis_label=chart.y_label,
        x_axis_type="log" if chart.log_x else "linear",
        y_axis_type="log" if chart.log_y else "linear",
        tools="box_zoom,reset,save",
        active_drag=None,
    )
    sources = [
        models.ColumnDataSource(dict(columns_of(chart, series)), name=f"series{position}")
        for position, series in enumerate(chart.series)
    ]
    pairs = list(zip(chart.series, sources, strict=True))
    for series, source in pairs:
        _add_band(plot, chart, series, source)
    # Scenarios coincide until they differ, and there the first should be the one on top.
    pairs.reverse()
    pairs.sort(key=lambda pair: pair[0].style.dash == "dotted")
    lines = [_add_line(plot, chart, *pair) for pair in pairs]
    across, along = ("@mid", "@at") if chart.is_pyramid else ("@at", "@mid")
    tips = [("scenario", "$name"), ("x", f"{across}{{0.[000]}}"), ("y", f"{along}{{0,0.[0000]}}")]
    plot.add_tools(models.HoverTool(renderers=lines, tooltips=tips, visible=False))
    _style(plot, chart)
    if captioned:
        _caption(plot, chart, lines)
    return _with_slider(plot, chart, sources) if chart.frames else plot


def _add_band(plot: Any, chart: Chart, series: Series, source: Any) -> None:
    if "low" in series.columns:
        fill = {"source": source, "fill_color": series.style.colour, "fill_alpha": 0.13}
        if chart.is_pyramid:
            plot.harea(y="at", x1="low", x2="high", **fill)
        else:
            plot.varea(x="at", y1="low", y2="high", **fill)


def _add_line(plot: Any, chart: Chart, series: Series, source: Any) -> Any:
    label, colour, dash = series.style
    x, y = ("mid", "at") if chart.is_pyramid else ("at", "mid")
    if chart.whole_x or len(series.columns["at"]) == 1:
        plot.scatter(x, y, source=source, color=colour, size=6)
    width = 1.4 if chart.is_pyramid or dash == "dotted" else 2
    return plot.line(
        x, y, source=source, line_color=colour, line_dash=dash, line_width=width, name=label
    )


def _style(plot: Any, chart: Chart) -> None:
    plot.toolbar.logo, plot.toolbar.autohide, plot.outline_line_color = None, True, None
    plot.grid.grid_line_color = "#eceef1"
    plot.axis.axis_label_text_font_style = "normal"
    plot.axis.minor_tick_line_color = None
    plot.axis.axis_line_color = plot.axis.major_tick_line_color = "#9aa1ab"
    plain = models.CustomJSTickFormatter(
        code="return tick.toLocaleString('en', {maximumSignificantDigits: 6})"
    )
    plot.yaxis.formatter = plain
    if chart.log_x:
        plot.xaxis.formatter = plain
        plot.axis.ticker = models.FixedTicker(ticks=_ONE_TWO_FIVE)
    if chart.whole_x:
        plot.xaxis.ticker = models.AdaptiveTicker(min_interval=1)
    if chart.is_pyramid:
        plot.xaxis.formatter = models.CustomJSTickFormatter(
            code="return Math.abs(tick).toLocaleString('en')"
        )
        plot.y_range = models.Range1d(0, 111)
    if chart.zero_line or chart.is_pyramid:
        dimension: Any = "height" if chart.is_pyramid else "width"
        plot.add_layout(models.Span(location=0, dimension=dimension, line_color="#6b7280"))


def _caption(plot: Any, chart: Chart, lines: list[Any]) -> None:
    plot.add_layout(
        models.Title(text=chart.note, text_font_style="normal", text_font_size="11px"), "above"
    )
    plot.add_layout(models.Title(text=chart.title, text_font_size="14px"), "above")
    line_of = {line.name: line for line in lines}
    # A label given as {"value": ...} is never taken for the name of a column.
    items = [
        models.LegendItem(label={"value": name}, renderers=[line_of[name]])
        for name in dict.fromkeys(series.style.label for series in chart.series)
    ]
    plot.add_layout(models.Legend(items=items, border_line_color=None), "right")


def _with_slider(plot: Any, chart: Chart, sources: list[Any]) -> Any:
    times = list(chart.frames)
    frames = [
        models.ColumnDataSource(
            {
                name: np.concatenate(
                    [frame[position].columns[name] for frame in chart.frames.values()]
                ).astype(np.float32)
                for name in ("mid", "low", "high")
            }
        )
        for position in range(len(sources))
    ]
    # One scale for all years, so that growth shows.
    widest = max(np.fmax.reduce(np.abs(frame.data["high"]), initial=1) for frame in frames)
    plot.x_range = models.Range1d(-1.04 * widest, 1.04 * widest)
    slider = models.Slider(
        start=times[0],
        end=times[-1],
        step=times[1] - times[0],
        value=next(time for time, frame in chart.frames.items() if frame is chart.series),
        title=chart.frame_label,
        format="0",
        sizing_mode="stretch_width",
    )
    slider.js_on_change(
        "value",
        models.CustomJS(
            args={"slider": slider, "sources": sources, "frames": frames}, code=_SHOW_FRAME
        ),
    )
    return column(slider, plot, sizing_mode="stretch_width")
