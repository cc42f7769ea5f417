"""A result's summary, ready for any output format."""

from dataclasses import dataclass

from dirinf_sm.report.tables import formats, terminal
from dirinf_sm.report.tables.document import Document


@dataclass(frozen=True, eq=False, repr=False)
class Summary:
    """The finding in words, then the method, the bounds, the rows and notes.

    It prints as text and shows as HTML in a notebook. Labels are escaped in every
    format. The wording and layout are for readers and may improve between releases;
    programs should read `Result.summary_frame` and `Result.to_series`.

    Examples
    --------
    >>> import dirinf_sm as di
    >>> summary = di.dct(di.from_pvalues([0.001, 0.999])).summary()
    >>> str(summary) == summary.as_text()
    True
    """

    _document: Document

    def as_text(self) -> str:
        """Return plain text that fits the terminal, or 100 columns if there is none.

        Examples
        --------
        >>> import dirinf_sm as di
        >>> di.dct(di.from_pvalues([0.001])).summary().as_text()[:19]
        'With 95% confidence'
        """
        return terminal.as_text(self._document)

    def as_html(self) -> str:
        """Return an HTML fragment that needs no style sheet.

        Examples
        --------
        >>> import dirinf_sm as di
        >>> "Age &lt;50" in di.dct(di.from_pvalues({"Age <50": 0.01})).summary().as_html()
        True
        """
        return formats.as_html(self._document)

    def as_latex(self) -> str:
        r"""Return a LaTeX fragment that needs no package.

        Examples
        --------
        >>> import dirinf_sm as di
        >>> r"PR\_10\%" in di.dct(di.from_pvalues({"PR_10%": 0.01})).summary().as_latex()
        True
        """
        return formats.as_latex(self._document)

    def as_markdown(self) -> str:
        """Return Markdown with pipe tables.

        Examples
        --------
        >>> import dirinf_sm as di
        >>> "| positive | 1 | 1 |" in di.dct(di.from_pvalues([0.01])).summary().as_markdown()
        True
        """
        return formats.as_markdown(self._document)

    def as_csv(self) -> str:
        """Return CSV for a spreadsheet, with every row at full precision.

        Text that starts with ``=``, ``+``, ``-`` or ``@`` gets a leading apostrophe,
        so that it is not run as a formula.

        Examples
        --------
        >>> import dirinf_sm as di
        >>> "'=A1" in di.dct(di.from_pvalues({"=A1": 0.01})).summary().as_csv()
        True
        """
        return formats.as_csv(self._document)

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()
