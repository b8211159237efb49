"""The age of a message, and whether another clock stamped it."""

from ..control.decision import Decision, Status

OTHER_CLOCK = 30.0
"""Seconds of age beyond which a message was not merely delayed, but stamped by another clock."""


def check_age(
    what: str, stamp: float, arrival: float, now: float, timeout: float, stale: Status
) -> Decision | None:
    """A stop if an input is too old or from the future. It tells silence from a wrong clock."""
    age = now - stamp
    if now - arrival > timeout and abs(arrival - stamp) <= timeout:
        return Decision.stop(stale, f"no {what} for {now - arrival:.2f} s (limit {timeout:g} s)")
    if -timeout <= arrival - stamp and age <= timeout:
        return None
    if -timeout <= arrival - stamp < OTHER_CLOCK:
        reason = f"the {what} is {age:.2f} s old (limit {timeout:g} s)"
        if arrival - stamp > timeout:
            reason += " and arrived late; check the load, the clocks and use_sim_time"
        return Decision.stop(stale, reason)
    when = f"{abs(arrival - stamp):.2f} s in the {'past' if arrival > stamp else 'future'}"
    return Decision.stop(
        Status.BAD_CLOCK,
        f"the {what} is stamped {'zero, ' * (stamp == 0.0)}{when}; synchronise the clocks, and "
        "give every node the same use_sim_time",
    )
