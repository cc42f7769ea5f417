"""A paper's Methods and Results, with their references."""

from typing import NamedTuple

from dirinf_sm.report.findings import Findings
from dirinf_sm.report.paper import design, methods, notes, results, sources
from dirinf_sm.report.words.references import Citations


class Text(NamedTuple):
    """Paragraph by paragraph."""

    methods: tuple[str, ...]
    results: tuple[str, ...]
    references: tuple[str, ...]

    def __str__(self) -> str:
        references = "\n".join(self.references)
        return "\n\n".join(
            ["Methods", *self.methods, "Results", *self.results, "References", references]
        )


def joined(paragraphs: list[list[str]]) -> tuple[str, ...]:
    return tuple(" ".join(sentences) for sentences in paragraphs if sentences)


def manuscript_text(found: Findings) -> Text:
    cite = Citations()
    what, converted = design.describe(found, cite), sources.describe(found, cite)
    what += converted + notes.sentences(found, "methods")
    pooled = methods.synthesis(found, cite)
    done = [*([what, pooled] if converted else [what + pooled]), methods.inference(found, cite)]
    return Text(joined(done), joined(results.paragraphs(found)), cite.references)
