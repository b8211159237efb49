import math

import pytest

from poisson_safety_ros.errors import InputError
from poisson_safety_ros.evaluation.bags.writer import make
from poisson_safety_ros.messages.commands import command_stamp, read_command, write_command


@pytest.mark.parametrize(("stamp", "read"), [(None, None), (0.0, None), (4.5, 4.5)])
def test_both_kinds_carry_the_command(stamp, read):
    message = write_command(make, (0.1, -0.2, 0.3), stamp)
    assert (read_command(message), command_stamp(message)) == ((0.1, -0.2, 0.3), read)


def test_a_nan_on_an_unused_axis_spoils_the_command():
    message = write_command(make, (0.1, 0.0, 0.0))
    message.angular.x = math.nan
    with pytest.raises(InputError, match="not finite"):
        read_command(message)
