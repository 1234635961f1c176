"""A plan in words."""

from collections.abc import Iterator

from testbed.availability.summing import in_words
from testbed.planning.plan import Plan


def verdict_of(plan: Plan) -> list[str]:
    aim = f"{plan.aim:g} timeouts in 1,000 hours{', with any one AP down,' if plan.survive else ''}"
    lines = [
        f"With {plan.aps} APs, the aim of {aim} is {plan.verdict}.",
        f"In {plan.check.work.hours:,.0f} simulated hours that it was not made with, "
        f"the plan has a rate of {plan.timeouts_per_1000_hours}.",
    ]
    worst = plan.worst_failure
    rate = worst.ridden if plan.survive else f"about {in_words(worst.likeliest)}"
    return [
        *lines,
        f"The AP whose failure costs most is {worst.ap}. While it is down, that is {rate}.",
    ]


def lines_of(plan: Plan) -> Iterator[str]:
    yield from verdict_of(plan)
    for network, rate in plan.network_failures.items():
        yield f"While the {network} network is down, it is {rate}."
    if plan.with_other_shadows:
        yield f"With the fixed shadows elsewhere, it is {plan.with_other_shadows}."
    for option in plan.options:
        yield f"{option.name} (--set {option.setting}) would save about {option.saves_aps} APs."


def warnings_of(plan: Plan) -> Iterator[str]:
    if plan.verdict == "not proven":
        yield "The estimate meets the aim, but its interval's upper end does not. Raise --hours."
    if plan.verdict == "not met" and (causes := plan.check.causes):
        cause, share = next(iter(causes.items()))
        yield f"More APs did not bring it to the aim. {share:.0%} of the timeouts are from {cause}."
    if (other := plan.with_other_shadows) and other.estimate > plan.aim >= _rate(plan):
        yield (
            f"With the fixed shadows elsewhere, the rate is {in_words(other.estimate)}. "
            "Survey the line once it is built, and leave room for a few more APs."
        )


def _rate(plan: Plan) -> float:
    return plan.timeouts_per_1000_hours.estimate
