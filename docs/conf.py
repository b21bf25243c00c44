"""The site: `make docs`. Its sources are the project's own pages and executed notebooks."""

import shutil
import sys
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).parent))

project, author = "chargelib", "The chargelib developers"
html_title, html_theme, html_show_copyright = "chargelib", "furo", False
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx.ext.viewcode",
    "sphinx.ext.mathjax",
    "sphinx-mathjax-offline",
]

root_doc = "README"
include_patterns = [
    "*.md",
    "docs/*.md",
    "docs/*.rst",
    "figures/*.md",
    "notebooks/README.md",
    "notebooks/**.ipynb",
    "berlin/*.md",
    "berlin/*.ipynb",
]
exclude_patterns = [".*", "**/.ipynb_checkpoints", "site", "berlin/data"]
nb_execution_mode = "off"
nb_code_prompt_show, nb_code_prompt_hide = "Show the code and its output", "Hide them"
html_static_path, html_css_files = ["site"], ["site.css"]
html_js_files, html_search_scorer = ["figures.js"], str(Path(__file__).with_name("search.js"))
html_domain_indices = False
html_sourcelink_suffix = ""  # so that a notebook downloads as .ipynb
myst_enable_extensions = ["dollarmath", "html_image"]
myst_dmath_double_inline = True
myst_heading_anchors = 3
autodoc_typehints = "none"  # each docstring gives units, which say more
default_role = "literal"

NAVIGATION = {
    "The paper": ["notebooks/README", "notebooks/0[1-5]*", "figures/README", "docs/play"],
    "Beyond the paper": ["notebooks/0[6-9]*", "notebooks/[12]*", "berlin/README", "berlin/berlin"],
    "Getting started": ["docs/install", "docs/tutorial"],
    "How-to guides": [
        "docs/your-market",
        "docs/calibration",
        "docs/fitting",
        "docs/audit",
        "docs/your-price",
        "docs/building",
        "docs/day",
        "docs/kinds",
        "docs/traffic",
        "docs/learning",
        "docs/live",
        "docs/experiments",
    ],
    "Reference": [
        "docs/interface",
        "docs/api",
        "docs/command",
        "docs/assumptions",
        "docs/what-if",
        "docs/data",
        "docs/use",
        "docs/market-file",
        "docs/glossary",
        "docs/notation",
        "docs/references",
        "docs/upgrading",
    ],
    "Methods and evidence": [
        "docs/method",
        "docs/network-method",
        "docs/validation",
        "docs/benchmarks",
        "docs/related-work",
        "docs/architecture",
        "CONTRIBUTING",
    ],
    "Runs behind the figures": ["notebooks/runs/*"],
}


def _add_navigation(app: Any, name: str, source: list[str]) -> None:
    if name == root_doc:
        for caption, pages in NAVIGATION.items():
            options = f":caption: {caption}\n:hidden:\n:glob:\n:titlesonly:"
            source[0] += "\n".join(["", "```{toctree}", options, *pages, "```", ""])


def _add_last_files(app: Any, error: Exception | None) -> None:
    from playground import write

    if error is None:
        write(Path(app.outdir, "_static"))
        shutil.copy(Path(app.outdir, "README.html"), Path(app.outdir, "index.html"))


def _keep_results_whole(*arguments: Any) -> None:
    """Napoleon takes a result's words before its first colon for a type, so give an empty one."""
    lines = arguments[-1]
    if "Returns:" in lines:
        first = lines.index("Returns:") + 1
        lines[first] = f"    : {lines[first].strip()}"


def _is_internal(app: Any, what: str, name: str, *others: Any) -> bool | None:
    """Results name in `_INTERNAL` what only the package uses. None leaves the choice to Sphinx."""
    from chargelib.auditing.result import Audit
    from chargelib.estimation.calibration import Calibrated
    from chargelib.estimation.result import Fit
    from chargelib.logs.sessions import SessionLog

    internal = {"headline", "offered"}
    internal = internal.union(*(one._INTERNAL for one in (Audit, Calibrated, Fit, SessionLog)))
    return True if what == "class" and name in internal else None


def setup(app: Any) -> None:
    from pages import finish, mend_links_to_the_reference

    app.connect("doctree-read", finish, priority=400)  # before images get their place in the site
    app.connect("autodoc-process-docstring", _keep_results_whole, priority=400)  # before Napoleon
    app.connect("autodoc-skip-member", _is_internal)
    app.connect("source-read", _add_navigation)
    app.connect("html-page-context", mend_links_to_the_reference)
    app.connect("build-finished", _add_last_files)
