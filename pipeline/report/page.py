"""The frame of every page: one HTML file that carries its styles, its data and its chart library."""

from collections.abc import Mapping
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

import jinja2

from pipeline.core.bundled import user_cache_folder
from pipeline.core.units import MICROS, PERIOD_MINUTES
from pipeline.report import wording
from pipeline.report.page_files import keep, read_kept

TEMPLATES = Path(__file__).with_name("templates")

PALETTE = (
    "#0072B2", "#882255", "#117733", "#999933", "#AA4499", "#44AA99",
    "#332288", "#D55E00", "#56B4E9", "#CC6677", "#E69F00", "#663333", "#EE3377",
    "#BBCC33", "#225555", "#99DDFF",
)  # fmt: skip
"""From Okabe and Ito's and Paul Tol's colour-blind-safe sets. Nothing relies on colour alone."""

BOUND_COLOUR = "#6B7280"


def render_page(template: str, context: Mapping[str, object], folder: Path = TEMPLATES) -> str:
    """Render a template from `folder` that extends `page.html`. All that it prints is escaped."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([folder, TEMPLATES]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {"MICROS": MICROS, "PERIOD_MINUTES": PERIOD_MINUTES}
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "default": str}
    for helper in (
        wording.percent,
        wording.part,
        wording.points,
        wording.money,
        wording.number,
        wording.count,
        wording.some,
        wording.notes,
        wording.price_unit,
    ):
        environment.filters[helper.__name__] = helper
    frame = {"synthetic": False, "version": version("pacing-backtest"), "vega": _vega_script()}
    return environment.get_template(template).render(frame | dict(context))


def _vega_script() -> str:
    """Vega and Vega-Lite as one script. Bundling takes seconds, so the user's cache folder keeps it."""
    bundler = f"vl-convert-{version('vl-convert-python')}"
    path = user_cache_folder() / f"{bundler}.js"
    if kept := read_kept(path, bundler):
        return kept
    import vl_convert

    script: str = vl_convert.javascript_bundle()  # type: ignore[call-arg]
    with suppress(OSError):
        keep(path, bundler, script)
    return script
