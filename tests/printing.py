"""Running an example of the manual, and comparing what it prints with what its comments say."""

import ast
import contextlib
import io
import re

NUMBER = re.compile(r"(?<![\w.-])-?\d+(?:,\d{3}(?!\d))*(?:\.\d+)?(?:e[-+]?\d+)?%?")


def value_of(number):
    return float(number.replace(",", "").rstrip("%")) / (100 if number.endswith("%") else 1)


def rounds_to(printed, said):
    digits, _, exponent = said.rstrip("%").partition("e")
    last_place = int(exponent or 0) - len(digits.partition(".")[2]) - 2 * said.endswith("%")
    return abs(value_of(printed) - value_of(said)) <= 0.5000001 * 10.0**last_place


def run_and_compare(code, names):
    """The numbers in a comment after `print(...)` must be among those printed, in their order."""
    lines = code.splitlines()
    for statement in ast.parse(code).body:
        with contextlib.redirect_stdout(io.StringIO()) as output:
            exec(compile(ast.Module([statement], []), "example", "exec"), names)
        own = lines[statement.lineno - 1 : statement.end_lineno]
        comments = [line.partition("  # ")[2] for line in own if "print(" in line]
        printed = iter(NUMBER.findall(output.getvalue()))
        for said in NUMBER.findall(" ".join(comments)):
            assert any(rounds_to(number, said) for number in printed), (own, output.getvalue())
