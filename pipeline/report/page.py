"""The frame of every page: one HTML file that carries its styles, its data and its chart library."""

import pickle
import uuid
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

import jinja2

from pipeline.core.bundled import user_cache_folder
from pipeline.report import wording
from pipeline.report.page_files import TEMPLATES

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
        bytecode_cache=_CompiledTemplates(
            str(user_cache_folder()), f"template-{version('pacing-backtest')}-%s"
        ),
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "default": str}
    for helper in (
        wording.percent,
        wording.points,
        wording.money,
        wording.number,
        wording.count,
        wording.some,
        wording.notes,
    ):
        environment.filters[helper.__name__] = helper
    frame = {"inputs": "", "synthetic": False, "version": version("pacing-backtest"), "vega": _vega_script()}
    return environment.get_template(template).render(frame | dict(context))


class _CompiledTemplates(jinja2.FileSystemBytecodeCache):
    """Compiling takes longer than rendering. A cache that cannot be read or written is done without."""

    def load_bytecode(self, bucket: jinja2.bccache.Bucket) -> None:
        with suppress(OSError, EOFError, ValueError, pickle.UnpicklingError):
            super().load_bytecode(bucket)

    def dump_bytecode(self, bucket: jinja2.bccache.Bucket) -> None:
        with suppress(OSError):
            super().dump_bytecode(bucket)


@cache
def _vega_script() -> str:
    """Vega and Vega-Lite as one script. Bundling takes seconds, so the user's cache folder keeps it."""
    cached = user_cache_folder() / f"vega-{version('vl-convert-python')}.js"
    with suppress(OSError, UnicodeError):
        script = cached.read_text("utf-8")
        if script.endswith(_END):
            return script
    import vl_convert

    script = vl_convert.javascript_bundle() + _END  # type: ignore[call-arg]
    unfinished = cached.with_name(uuid.uuid4().hex)
    with suppress(OSError):
        cached.parent.mkdir(parents=True, exist_ok=True)
        try:
            unfinished.write_text(script, "utf-8")
            unfinished.replace(cached)
        finally:
            unfinished.unlink(missing_ok=True)
    return script


_END = "\n// End of the bundle.\n"
