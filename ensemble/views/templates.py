"""The pages' templates and scripts."""

from pathlib import Path

from bokeh.util.paths import static_path
from jinja2 import Environment, FileSystemLoader, StrictUndefined

PAGES = Path(__file__).parent / "pages"
templates = Environment(loader=FileSystemLoader(PAGES), autoescape=True, undefined=StrictUndefined)
# Bokeh defines each model where it first occurs, so keys must keep their order.
templates.policies["json.dumps_kwargs"] = {}


def bokeh_script(bundle: str) -> str:
    """From the installed package, since a login node or a reader may have no internet."""
    return Path(static_path(), "js", f"{bundle}.min.js").read_text(encoding="utf-8")
