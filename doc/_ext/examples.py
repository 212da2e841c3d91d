"""The directive ``example``: show some code, run it, and show its output and figures.

The examples of one page share their variables. ``:hide-code:`` shows only the results.
"""

import io
from collections import defaultdict
from contextlib import redirect_stdout
from pathlib import Path

import matplotlib.pyplot as plt
import mne
from docutils import nodes
from docutils.parsers.rst import directives
from sphinx.util.docutils import SphinxDirective

import mne_cica

_variables = defaultdict(lambda: {"mne": mne, "mne_cica": mne_cica})


class Example(SphinxDirective):
    """A block of Python whose results are made by the build."""

    has_content = True
    option_spec = {"hide-code": directives.flag, "alt": directives.unchanged}

    def run(self):
        """Return the code, what it printed, and its figures."""
        code = "\n".join(self.content)
        shown = [nodes.literal_block(code, code, language="python")]
        shown = [] if "hide-code" in self.options else shown
        if not self.config.run_examples:
            return shown
        plt.close("all")
        with redirect_stdout(io.StringIO()) as output, mne.use_log_level("warning"):
            exec(
                compile(code, self.get_location(), "exec"), _variables[self.env.docname]
            )
        if text := output.getvalue().rstrip():
            shown += [
                nodes.literal_block(text, text, language="text", classes=["output"])
            ]
        return shown + [self._save(plt.figure(number)) for number in plt.get_fignums()]

    def _save(self, figure):
        page = self.env.docname.replace("/", "-")
        name = f"generated/{page}-{self.env.new_serialno('example')}.png"
        path = Path(self.env.srcdir, name)
        path.parent.mkdir(exist_ok=True)
        figure.savefig(path, dpi=100)
        plt.close(figure)
        return nodes.image(uri=f"/{name}", alt=self.options.get("alt", "The figure"))


def setup(app):
    """Register the directive, and the setting that turns its running off."""
    app.add_config_value("run_examples", True, "env")
    app.add_directive("example", Example)
    app.connect("doctree-read", lambda *_: _variables.clear())
