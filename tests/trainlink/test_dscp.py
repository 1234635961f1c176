import pytest

from trainlink.dscp import tos_of
from userfiles import yamlfile
from userfiles.errors import InputError
from wayside.config import WaysideConfig


def loaded(write, line):
    return yamlfile.load(write(f"addresses: [10.1.0.1]\n{line}\n"), WaysideConfig)


@pytest.mark.parametrize(
    ("line", "tos"),
    [("", 0xC0), ("dscp: EF", 0xB8), ("dscp: 46", 0xB8), ("dscp: af41", 0x88), ("dscp: 0", 0)],
)
def test_a_dscp_goes_by_its_name_or_its_number(write, line, tos):
    assert tos_of(loaded(write, line).dscp) == tos


@pytest.mark.parametrize("value", ["64", "-1", "cs8", "voice", "0xb8"])
def test_any_other_value_is_refused_with_examples(write, value):
    with pytest.raises(InputError, match=r":2: dscp: .* is no DSCP. Write a name such as cs6"):
        loaded(write, f"dscp: {value}")
