"""A result's answer, in a sentence or two."""

from collections.abc import Mapping

from hullprice.result.parts import CaseInfo, Pricing


def about(case: CaseInfo) -> str:
    text = (
        f"{case.periods} period{'s' if case.periods > 1 else ''} of {case.period_minutes:g} minutes"
    )
    if times := case.times():
        text += f" from {times[0]:%Y-%m-%d %H:%M}" + (
            f" {case.time_zone}" if case.time_zone else f"{times[0]:%z}"
        )
    return text + (f", in {case.currency}" if case.currency else "")


def verdict(pricing: Mapping[str, Pricing]) -> list[str]:
    """Which rule leaves the least lost opportunity, and which the most. Nothing for prices alone."""
    lost = {rule: part.settlement for rule, part in pricing.items() if part.settlement}
    if not lost:
        return []
    # What the dual's tolerance, and the cent, cannot tell apart is a tie.
    close = max(0.005, 1e-8 * max(abs(part.dual_value) for part in pricing.values()))
    least = min(one.lost_opportunity for one in lost.values())
    tied = sorted(
        (rule for rule, one in lost.items() if one.lost_opportunity <= least + close),
        key=lambda rule: rule != "chp",
    )
    worst = max(lost, key=lambda rule: round(lost[rule].lost_opportunity / close))

    def told(rule: str) -> str:
        amounts = (
            round(value, 2) + 0.0
            for value in (lost[rule].lost_opportunity, lost[rule].load_payment)
        )
        return "{:,.2f}, and load pays {:,.2f}.".format(*amounts)

    if len(lost) == 1:
        return [f"{worst} leaves a lost opportunity of {told(worst)}"]
    ties = (
        f" ({', '.join(tied[1:])} too)"
        if 1 < len(tied) < 5
        else (f" ({len(tied) - 1} other rules too)" if len(tied) > 1 else "")
    )
    sentences = [f"{tied[0]} leaves the least lost opportunity{ties}: {told(tied[0])}"]
    return sentences + ([f"{worst} leaves the most: {told(worst)}"] if worst not in tied else [])
