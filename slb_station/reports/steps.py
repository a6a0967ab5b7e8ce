"""The steps of a build, in the order that keeps a mistake harmless for longest."""

from slb_station.chemistry import Chemistry
from slb_station.layout import Layout
from slb_station.layout.prismatic import ROW_PITCH
from slb_station.planning.plan import Plan
from slb_station.reports.figures import amount


def group_order_sentence(plan: Plan) -> str:
    """Say why the groups lie along the string as they do."""
    asked = plan.requirements
    if asked.group_order == "resistance" and {"dcir", "acir"} & set(asked.require):
        return "Groups were ordered with the highest resistance at both ends, to shed heat."
    return "Groups were ordered by capacity, with the weakest at the negative end."


def placing_steps(layout: Layout, safe_spread_v: float) -> list[str]:
    """Return what to do before any busbar goes on."""
    steps = [
        "Take off rings and watches, put on eye protection, and use insulated tools.",
        "Collect the cells on the pick list. Do not use one that is swollen, dented or leaking, "
        "or has a torn wrap: `slb-station replace` finds a spare.",
        "Find each cell's + with a meter: the colour of a terminal may mislead.",
        "Stand the cells in their slots as drawn, with an insulating sheet between each two. "
        "Fix them as their maker asks."
        if layout.form == "prismatic"
        else "Put the cells in their slots as drawn: odd groups + down, even groups + up. "
        "Fit an insulating ring to each + end.",
    ]
    if len(layout.groups[0]) > 1:
        steps.append(
            "Before any busbar, measure every cell's resting voltage, with the probes the same "
            "way round for a whole group. All must read the same sign, and lie within "
            f"{1000 * safe_spread_v:g} mV; if not, charge or discharge the odd ones "
            "first. The guide (`assemble --guide`) works out the current that would flow."
        )
    return steps


def joining_steps(layout: Layout, chemistry: Chemistry) -> list[str]:
    """Return how to join the placed cells and prove the result."""
    series = len(layout.groups)
    steps = [
        "Fit the busbars one at a time, exactly as drawn, and keep all others covered. "
        "Two busbars must never touch."
    ]
    if layout.form == "cylindrical":
        steps.append(
            "Finish the top face and insulate it. Then roll the pack over sideways and follow the "
            "bottom view. Its busbars are not those of the top: copying them shorts the cells."
        )
    if narrow := ", ".join(busbar.name for busbar in layout.busbars if busbar.narrow):
        steps.append(
            f"At {narrow} the groups meet at fewer cells than a group holds. Size each of those "
            "links for the whole pack's current."
        )
    if cables := ", ".join(busbar.name for busbar in layout.busbars if busbar.cable):
        steps.append(
            f"For {cables}, use an insulated cable for the whole pack's current, and lead it "
            "round the end of the rows."
        )
    (x1, y1), (x2, y2) = layout.busbars[0].tap, layout.busbars[-1].tap
    close = layout.form == "prismatic" and y1 == y2 and abs(x2 - x1) < ROW_PITCH / 2
    full = amount(series * chemistry.max_v, "V")
    return [
        *steps,
        f"Cover both main terminals{', which are neighbours' if close else ''}: "
        f"up to {full} lies between them.",
        f"With the BMS unplugged, fit the balance leads B0 to B{series}. Measure at its plug: each "
        "must read one cell's voltage above the one before.",
        "Fit a fuse at the main + terminal, then connect the BMS as its maker says.",
        "Write the pack's record with `slb-station record --built`. That also keeps its cells out "
        "of your next plan.",
    ]
