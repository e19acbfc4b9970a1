from textwrap import dedent

from engine import public


def test_the_example_in_its_docstring_runs(capsys):
    exec(dedent("\n".join(line for line in public.__doc__.splitlines() if line.startswith("    "))))
    assert 0 < float(capsys.readouterr().out) < 2
