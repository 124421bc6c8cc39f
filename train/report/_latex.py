"""Tables as LaTeX, in which any text stays text."""

import re
import unicodedata

from train.report.tables import Table

_SIGNS = {
    **{sign: "\\" + sign for sign in "#%&_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*-`"},  # or they would join what stands beside them
    **{sign: f"${sign}$" for sign in "<>|"},
    "\\": r"\textbackslash{}",
    "$": r"\char36{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    '"': r"\texttt{\char34}",
}
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
_IN_EVERY_FONT = re.compile("[ -~ßæÆøØłŁ±]|[A-Za-z][\u0300-\u0304\u0306-\u0308\u030a-\u030c\u0327]")


def escaped(text: str) -> str:
    """Text for pdfLaTeX with no packages. A sign that it lacks shows as its Unicode number."""
    return "".join(map(_sign, unicodedata.normalize("NFC", " ".join(text.split()))))


def _sign(sign: str) -> str:
    if sign in _GREEK:
        name = unicodedata.name(sign).split()[-1].lower().replace("lamda", "lambda")
        return f"$\\{name.title() if sign.isupper() else name}$"
    if ord(sign) < 0x17F and _IN_EVERY_FONT.fullmatch(unicodedata.normalize("NFD", sign)):
        return _SIGNS.get(sign, sign)
    return f"(U+{ord(sign):04X})"


def tabular(table: Table) -> str:
    """A `tabular` for the booktabs package, with the table's title as a comment above it."""
    kinds = "".join("r" if name.startswith(">") else "l" for name in table.columns)
    lines = [
        f"% {escaped(table.title)}",
        rf"\begin{{tabular}}{{{kinds}}}",
        r"\toprule",
        " & ".join(_cell(name[1:] if name[0] == ">" else name) for name in table.columns) + r" \\",
        r"\midrule",
        *(" & ".join(map(escaped, row)) + r" \\" for row in table.rows),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def _cell(heading: str) -> str:
    """A heading takes a second line for what it has in brackets."""
    first, bracket, rest = heading.partition(" (")
    if not bracket:
        return escaped(heading)
    return rf"\shortstack[r]{{{escaped(first)} \\ \scriptsize ({escaped(rest)}}}"


def document(captions: dict[str, str]) -> str:
    """A whole document that shows each file, by its name, under its caption."""
    lines = [
        r"\documentclass{article}",
        r"\usepackage[margin=1in]{geometry}",
        r"\usepackage{booktabs,graphicx}",
        r"\newcommand{\fit}[1]{\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{#1}}",
        r"\begin{document}",
    ]
    for name, caption in captions.items():
        content = rf"\fit{{\input{{{name}}}}}"
        if name.endswith(".pdf"):
            size = r"width=\linewidth,height=.9\textheight,keepaspectratio"
            content = rf"\includegraphics[{size}]{{{name}}}"
        lines += [r"\noindent\begin{minipage}{\linewidth}", escaped(caption) + r"\par\medskip"]
        lines += [content, r"\end{minipage}\par\bigskip"]
    return "\n".join([*lines, r"\end{document}"]) + "\n"
