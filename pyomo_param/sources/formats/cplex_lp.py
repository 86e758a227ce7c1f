"""The LP format of CPLEX, which Pyomo, linopy, HiGHS and Gurobi also write."""

import re
from collections.abc import Iterator
from math import inf

from pyomo_param.lp.errors import ParamError
from pyomo_param.sources.formats.draft import (
    CUT_SHORT,
    LINEAR_ONLY,
    Draft,
    ModelFile,
    Unreadable,
    at_line,
)

# Typographic signs are kept out of names, or "−x" would silently be a new variable.
_NOT_IN_NAMES = r"\s+\-<>=:*^\[\]\u2010-\u2015\u2212\u2264\u2265\u00d7\u00b7\u00b2"
# An index in brackets may hold signs and colons, as dates do.
_NAME = rf"(?![0-9.,;/\[])(?:[^{_NOT_IN_NAMES}(]+|\[[^\s\]]*\]|\([^\s()]*\)|\()+"
_LINOPY_NAME = r"[^\W\d]\w*+(?:\(\S*?\))?#[0-9]+(?=:?(?:\s|$))"
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
    r"|(?P<indicator><?->)"
    r"|(?P<sign>[+-])"
    r"|(?P<relation>[<>]=?|=[<>=]?)"
    rf"|(?P<name>{_LINOPY_NAME}|{_NAME})(?P<label>\s*:)?"
    r"|(?P<other>\S)"
)
_KEYWORDS = {
    "min": r"min(?:imi[sz]e|imum)?",
    "max": r"max(?:imi[sz]e|imum)?",
    "rows": r"(?:subject\s+to|such\s+that):?|s\.t\.?|st\.?",
    "refused": r"sos|semi-continuous|semis?|general\s+constraints?|gencons|lazy\s+constraints"
    r"|user\s+cuts|pwlobj",
    "bounds": r"bounds?",
    "integers": r"generals?|gen|integers?",
    "binaries": r"binary|binaries|bin",
    "end": r"end",
}
_HEADER = re.compile(
    r"\s*(?:{})(?=\s|$)".format("|".join(f"(?P<{k}>{words})" for k, words in _KEYWORDS.items())),
    re.IGNORECASE,
)
_CONTINUES_A_NAME = re.compile(r"[-+<>=:]|free\s*$", re.IGNORECASE)
_PYOMO_NUMBERED_ROW = re.compile(r"[cr]_[elu]_x[0-9]+_")
_SPELLED_OUT = ("general", "integer", "binar")
_NOT_FINITE = ("inf", "infinity", "nan")
_MIRROR = {"<": ">", ">": "<", "=": "="}


def opens_lp(line: str) -> bool:
    header = _HEADER.match(line.partition("\\")[0])
    return header is not None and header.lastgroup in ("min", "max")


def read_lp(path: str, lines: list[str]) -> ModelFile:
    code = [line.partition("\\")[0] for line in lines]
    if not any(line.lower().split()[-1:] == ["end"] for line in reversed(code)):
        raise ParamError(f"{path} has no End line. {CUT_SHORT}")
    reader = _Reader(path, code)
    try:
        reader.read()
    except Unreadable as fault:
        raise at_line(path, reader.line, fault) from None
    return reader.draft.finish()


class _Reader:
    """A descent parser. The current token is ``text``, of a ``kind``, on a ``line``."""

    def __init__(self, path: str, lines: list[str]) -> None:
        self.draft = Draft(path)
        self.binaries: set[int] = set()
        self.heading = ""
        self.tokens = self._tokens(lines)
        self.kind, self.text, self.line, self.last_line = "", "", 0, 0

    def _tokens(self, lines: list[str]) -> Iterator[tuple[str, str, int]]:
        for count, line in enumerate(lines, 1):
            start, header = 0, _HEADER.match(line)
            if header and self._is_header(header, line):
                start, self.heading = header.end(), header[0].strip().lower()
                yield "header", str(header.lastgroup), count
            for token in _TOKEN.finditer(line, start):
                kind = str(token.lastgroup)
                yield kind, token["name" if kind == "label" else kind], count
        while True:
            yield "header", "nothing", len(lines)

    def _is_header(self, header: re.Match[str], line: str) -> bool:
        """Variables may be called gen, bin or end too."""
        if not self.kind:
            return True
        rest = line[header.end() :].strip()
        word = header[0].strip()
        # A file that spells out one of these headings does not abbreviate the next.
        listed = word.lower() in ("gen", "bin") and self.heading.startswith(_SPELLED_OUT)
        if word in self.draft.cols and (rest or line[0].isspace() or listed):
            return False
        return " " in word or not _CONTINUES_A_NAME.match(rest)

    def _advance(self) -> str:
        text, self.last_line = self.text, self.line
        self.kind, self.text, self.line = next(self.tokens)
        return text

    def read(self) -> None:
        draft = self.draft
        self._advance()
        draft.sense = "max" if self._advance() == "max" else "min"
        if self.kind == "label":
            draft.objective = self._advance()
        draft.offset = self._terms(-1)
        statements = {
            "rows": self._row,
            "bounds": self._bound,
            "integers": self._integer,
            "binaries": self._binary,
            "refused": self._refused,
        }
        while self.kind == "header" and self.text in statements:
            statement = statements[self._advance()]
            statements.pop("rows", None)  # they come first, or not at all
            while self.kind != "header":
                statement()
        if (self.kind, self.text) == ("header", "rows"):
            raise Unreadable("the constraints are out of place. Put them all after the objective.")
        if self.kind == "header" and self.text in ("min", "max"):
            raise Unreadable("a second objective starts here. Keep one.")
        if (self.kind, self.text) != ("header", "end"):
            raise self._unexpected("+, - or a section such as Subject To")
        self._advance()
        if (self.kind, self.text) != ("header", "nothing"):
            raise Unreadable("there is more after End. Remove it, or start the line with \\.")
        for j in self.binaries:
            draft.col_lower[j] = max(draft.col_lower.get(j, 0.0), 0.0)
            draft.col_upper[j] = min(draft.col_upper.get(j, 1.0), 1.0)
        if draft.rows and all(map(_PYOMO_NUMBERED_ROW.fullmatch, draft.rows)):
            draft.positional = True

    def _sign(self) -> float:
        sign = 1.0
        while self.kind == "sign":
            sign = -sign if self._advance() == "-" else sign
        return sign

    def _is_infinity(self) -> bool:
        return self.kind == "name" and self.text.lower() in ("inf", "infinity")

    def _value(self) -> float:
        sign = self._sign()
        if self.kind != "number" and not self._is_infinity():
            raise self._unexpected("a number")
        return sign * float(self._advance())

    def _variable(self) -> int:
        if self.kind != "name" or self.text.lower() in _NOT_FINITE:
            raise self._unexpected("a variable or a finite number")
        return self.draft.column(self._advance())

    def _relation(self) -> str:
        if self.kind != "relation":
            raise self._unexpected("+, -, <=, >= or =")
        return self._advance().strip("=") or "="

    def _terms(self, row: int, first: float | None = None) -> float:
        """Store the terms of a sum, and return its constant. ``first`` is a number just read."""
        draft, constant = self.draft, 0.0
        if first is None and self.kind not in ("sign", "number", "name"):
            return constant
        while True:
            if first is not None:
                value, numeric, first = first, True, None
            else:
                value, numeric = self._sign(), self.kind == "number"
                if numeric:
                    value *= float(self._advance())
                elif row >= 0 and self._is_infinity():
                    self._advance()
                    value, numeric = value * inf, True
            if numeric and self.kind != "name":
                constant += value
            else:
                draft.entry_cols.append(self._variable())
                draft.entry_rows.append(row)
                draft.entry_values.append(value)
            if self.kind != "sign":
                return constant

    def _row(self) -> None:
        """``terms <= number``, or ``number <= terms <= number``."""
        draft = self.draft
        row, entries = len(draft.rows), len(draft.entry_rows)
        name = self.text if self.kind == "label" else f"row[{row}]"
        draft.add_row(name, -inf, inf)
        if self.kind == "label":
            self._advance()
        else:
            draft.positional = True
        constant = self._terms(row)
        relation, value = self._relation(), self._side(len(draft.entry_rows) == entries)
        limits = [(relation, value)]
        ended = self.line > self.last_line or self.kind in ("label", "header")
        if len(draft.entry_rows) == entries and not ended:
            limits = [(_MIRROR[relation], constant)]
            constant = self._terms(row, value)
            if self._relation() != relation or relation == "=":
                raise Unreadable(f"the relations of {name} disagree. Write <= twice or >= twice.")
            limits.append((relation, self._value()))
        if self.line == self.last_line and self.kind not in ("label", "header"):
            raise self._unexpected(f"the end of {name}, whose right side must be one number,")
        if not abs(constant) < inf:
            raise Unreadable(f"{name} has an infinite term. Give it a finite value.")
        lower = next((value for relation, value in limits if relation != "<"), -inf)
        upper = next((value for relation, value in limits if relation != ">"), inf)
        draft.row_lower[row], draft.row_upper[row] = lower - constant, upper - constant

    def _side(self, may_be_terms: bool) -> float:
        """The number after a relation. Between two relations it may be an unwritten 1."""
        sign = self._sign()
        if may_be_terms and self.kind == "name" and not self._is_infinity():
            self.last_line = self.line
            return sign
        return sign * self._value()

    def _bound(self) -> None:
        limits = []
        if self.kind != "name" or self._is_infinity():
            value = self._value()
            limits.append((_MIRROR[self._relation()], value))
        j = self._variable()
        if not limits and self.kind == "name" and self.text.lower() == "free":
            self._advance()
            limits = [(">", -inf), ("<", inf)]
        elif not limits or self.kind == "relation":
            limits.append((self._relation(), self._value()))
        if len(limits) == 2 and {limits[0][0], limits[1][0]} != {"<", ">"}:
            self.line = self.last_line
            raise Unreadable("the relations of this bound disagree. Write <= twice or >= twice.")
        if self.line == self.last_line and self.kind != "header":
            raise self._unexpected("the end of the line, which holds one variable's bounds,")
        for relation, value in limits:
            if relation != "<":
                self.draft.col_lower[j] = value
            if relation != ">":
                self.draft.col_upper[j] = value
                if value < 0:
                    self.draft.negative_lines[j] = self.last_line

    def _integer(self) -> None:
        self.draft.integers.add(self._variable())

    def _binary(self) -> None:
        j = self._variable()
        self.draft.integers.add(j)
        self.binaries.add(j)

    def _refused(self) -> None:
        raise Unreadable(
            f"{self.text} is in a section of SOS, semi-continuous, lazy or general constraints. "
            f"{LINEAR_ONLY}"
        )

    def _unexpected(self, expected: str) -> Unreadable:
        if self.kind == "indicator":
            return Unreadable(f"this is an indicator constraint. {LINEAR_ONLY}")
        if self.text in ("[", "^"):
            return Unreadable(f"this is a quadratic term. {LINEAR_ONLY}")
        found = "the section ends" if self.kind == "header" else f"there is {self.text!r}"
        return Unreadable(f"{found} where {expected} should be. Correct it, in CPLEX's LP format.")
