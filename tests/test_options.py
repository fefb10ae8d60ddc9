"""An option that takes one value is never given two in silence."""

import click
import pytest

from mcengine.cli.application import mcengine as application


@pytest.mark.parametrize("name", application.commands)
def test_two_values_of_any_single_option_are_refused(refused, name):
    for option in application.commands[name].params:
        if isinstance(option, click.Option) and not option.multiple and not option.is_flag:
            first, second, *_ = getattr(option.type, "choices", ["1", "2"])
            assert "takes one value" in refused(name, option.opts[0], first, f"{option.opts[-1]}={second}")


def test_the_same_value_twice_is_one(cli):
    assert cli("critical-values", "uc", "--level", "0.01", "--level", ".010")[0] == 0


def test_a_name_is_given_one_value(refused, tmp_path):
    (tmp_path / "r.csv").write_text("r\n0.5\n-0.5\n", "utf-8")
    options = ["--column", "r", "--scheme", "normal", "--parameter", "A=0.1", "--parameter", "A=0.2"]
    assert "gives A two values" in refused("ewma", tmp_path / "r.csv", *options)
