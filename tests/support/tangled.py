"""Random studies that use every rule at once, for property tests."""

from hypothesis import strategies as st

from tests.support.studies import block, people

STATUSES = ("single", "married", "divorced", "widowed", "cohabiting")


@st.composite
def segments(draw, months):
    def pick(*choices):
        return draw(st.sampled_from(choices))

    text = f"""duration {months}
marriage_queues {pick(1, 2)}
marriage_eval {pick("preference", "distribution")}
marriage_after_childbirth {pick(0, 1)}
marriage_slope_ratio {pick(0, 1, 2.5)}
random_father {pick(0, 1)}
endogamy {pick(0, 1, -1, 0.5, -0.5)}
bint {pick(0, 9, 30)}
hetfert {pick(0, 1)}
child_inherits_group {pick("from_mother", "from_father", "from_opposite_sex_parent", 3)}
"""
    for sex in "FM":
        text += block(f"death 1 {sex} single", pick(0.001, 0.002), stop=pick(60, 100))
        text += block(f"marriage 1 {sex} single", pick(0.02, 0.1, 1), 15, 60)
        text += block(f"marriage 1 {sex} cohabiting", pick(0, 0.02))
        text += block(f"cohab_prob {pick(1, 2)} {sex}", pick(0, 0.5))
        for status in STATUSES:
            text += block(f"transit 1 {sex} {status} 2", 0.002) + block(
                f"transit 2 {sex} {status} 1", 0.004
            )
            text += block(f"transit 2 {sex} {status} 3", 0.001, stop=5)
            text += f"duration_specific transit 2 {sex} {status} 3\n"
    for status in ("married", "cohabiting"):
        text += block(f"divorce 1 F {status}", pick(0.002, 0.02))
    for status in ("single", "married"):
        text += block(f"birth 1 F {status} 0", 0.011, 15, 40)
    return text + "run\n"


@st.composite
def tangled_studies(draw, founders=24, months=(1, 7, 400, 600)):
    """A study's text and its founders, who are few enough to be closely related soon."""
    body = draw(segments(900)) + draw(segments(draw(st.sampled_from(months))))
    rows = [
        row
        for age in range(founders)
        for row in people(1, female=age % 2, age=1 + age, group=1 + age % 3)
    ]
    return body, rows
