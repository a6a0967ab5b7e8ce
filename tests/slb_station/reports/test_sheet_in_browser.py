import io
import random
import re

import pytest
from built_plans import AWKWARD_IDS, plan_in_order, some_cells
from pack_circuit import derive

from slb_station import make_cell
from slb_station.lot.cell import id_key
from slb_station.reports.labels import Label, labels_html
from slb_station.reports.sheet import sheet_html

EVE = "04QCB76836300JBC40000903"
SMALL = {"capacity_ah": 2.2, "dcir_mohm": 50}
PT_PER_PX = 0.75
PRINTED_WIDTH_PX = 703  # A4 less its margins

READ_DRAWING = """() => [...document.querySelectorAll(".drawing svg")].map((svg) => {
  const centre = (e) => { const b = e.getBBox(); return [b.x + b.width / 2, b.y + b.height / 2]; };
  const all = (selector) => [...svg.querySelectorAll(selector)];
  return {
    cells: all(".cell").map((g) => [g.dataset.slot, ...centre(g.querySelector(".body"))]),
    signs: all("circle.plus, circle.minus, circle.bare").map((c) =>
      [c.classList.contains("plus"), ...centre(c)]),
    metal: all(".busbar, .cable").map((path) => path.getAttribute("d")).join(""),
    taps: all(".pill:not(.group)").map((pill) => {
      const lead = [pill.previousSibling, pill.previousSibling.previousSibling]
        .find((e, n) => e.tagName === "line" && (n === 0 || e.nextSibling.matches(".dot")));
      return [pill.textContent,
        ...(lead ? [lead.x1.baseVal.value, lead.y1.baseVal.value] : centre(pill.firstChild))];
    }),
  };
})"""


def drawn_circuit(page):
    """Read the picture as a builder would: signs on cells, metal over them, and tap labels."""
    poles, metal, taps = {}, [], {}
    for face, view in enumerate(page.evaluate(READ_DRAWING)):
        for slot, x, y in view["cells"]:
            near = sorted(view["signs"], key=lambda s: abs(s[1] - x) + 10 * abs(s[2] - y))
            count = len(view["signs"]) // len(view["cells"])
            for plus, *point in near[:count]:
                poles.setdefault(slot, {})[plus] = (face, *point)
        for rect in re.findall(r"M(\S+) (\S+?)H(\S+?)V(\S+?)H\S+?z", view["metal"]):
            left, top, right, bottom = map(float, rect)
            metal.append((face, left - 0.01, top - 0.01, right + 0.01, bottom + 0.01))
        taps |= {words: (face, x, y) for words, x, y in view["taps"]}
    return derive({slot: (ends[False], ends[True]) for slot, ends in poles.items()}, metal, taps)


@pytest.mark.parametrize(
    ("series", "parallel", "cell", "settings"),
    [
        (4, 1, {}, {}),
        (16, 2, {}, {}),
        (7, 3, {}, {"rows": 2}),
        (16, 1, {}, {"rows": 4}),
        (13, 4, SMALL, {}),
        (13, 4, SMALL, {"holder_width": 12}),
        (7, 7, SMALL, {"holder_width": 5}),
        (14, 80, SMALL, {}),
    ],
)
def test_the_picture_shows_the_right_circuit_and_every_id_legibly(
    show, series, parallel, cell, settings
):
    cells = some_cells(series * parallel, **cell)
    plan = plan_in_order(cells, f"{series}S{parallel}P", **settings)
    page = show(sheet_html(plan))
    groups, taps = drawn_circuit(page)
    assert groups == [set(slots) for slots in plan.packs[0].slots]
    assert sorted(taps.values()) == list(range(series + 1))
    for words, node in taps.items():
        assert re.search(r"B(\d+)", words)[1] == str(node)
        assert ("MAIN −" in words, "MAIN +" in words) == (node == 0, node == series)

    page.emulate_media(media="print")
    page.set_viewport_size({"width": PRINTED_WIDTH_PX, "height": 900})
    ids = page.eval_on_selector_all(
        "svg .id",
        "all => all.map(t => [t.parentNode.dataset.slot, t.textContent, 20 * t.getScreenCTM().a])",
    )
    pack = plan.packs[0]
    assert {slot: text for slot, text, _ in ids} == {
        slot: name
        for slots, names in zip(pack.slots, pack.groups, strict=True)
        for slot, name in zip(slots, names, strict=True)
    }
    assert min(size for *_, size in ids) * PT_PER_PX >= 6
    assert page.evaluate("document.documentElement.scrollWidth") <= PRINTED_WIDTH_PX
    tallest = page.eval_on_selector_all(
        "figure", "all => Math.max(...all.map(f => f.offsetHeight))"
    )
    assert tallest * 25.4 / 96 < 230, "a picture must fit a Letter page under its heading"


def test_the_bottom_face_is_the_mirror_image_of_the_top(show):
    page = show(sheet_html(plan_in_order(some_cells(21, **SMALL), "3S7P", holder_width=5)))
    top, bottom = ({s: (x, y) for s, x, y in view["cells"]} for view in page.evaluate(READ_DRAWING))
    for slot, (x, y) in top.items():
        assert bottom[slot] == pytest.approx((4 - x, y), abs=1e-3)


def test_a_scan_lights_its_slot_and_other_cells_are_refused(show):
    cells = [*some_cells(5, ids=[EVE, "A 1", "A2", "A3", "Z spare"]), make_cell("untested")]
    page = show(sheet_html(plan_in_order(cells, "2S2P")))
    page.locator("input[type=checkbox]").first.click()
    for scan, lit, words in [
        (" a1 \n", "G1-2", "+ on the right"),
        (f"{EVE.lower()}\n", "G1-1", "EVE, made 2021-12-04"),
        (f"{EVE[14:]} {EVE[:14]}\n", "G1-1", EVE),
        (f"{EVE}7\n", "G1-1", EVE),
        ("a3", "G2-2", "+ on the left"),
        ("\nzspare\n", None, "spare"),
        ("UNTESTED\n", None, "no capacity reading"),
        ("A9\n", None, "A9 is not in this plan"),
    ]:
        page.keyboard.type(scan)
        slots = page.eval_on_selector_all("svg .lit", "all => all.map(g => g.dataset.slot)")
        assert slots == ([lit] if lit else [])
        assert words in page.inner_text("#found")
    page.reload()
    assert page.locator("input[type=checkbox]").first.is_checked()


def test_awkward_text_stays_text(show):
    ids = [*AWKWARD_IDS, "</script><b>", "__proto__"]
    cells = [make_cell(name, capacity_ah=100, place=name, notes=name) for name in ids]
    page = show(sheet_html(plan_in_order(cells, "6S1P", plan_id='"</style><b>')))
    assert sorted(page.locator("#pick-list .id").all_inner_texts()) == sorted(ids)
    for name in ids:
        page.fill("#scan", name)
        assert name in page.inner_text("#found")
        assert page.locator("svg .lit").count() == 1


def test_the_page_matches_ids_by_the_same_rule_as_the_lot(show):
    letters = "aAzZ09-_ \t\u00a0\u3000\u200b\ufeff\x1d\x85ßẞİıIiΣσςµÄäA\u0308ＡＢ１号ﬁǅᾳᎠꭰ"
    rng = random.Random(0)
    ids = {id_key(text): text for text in (f"x{char}" for char in letters)}
    cells = [make_cell(name, capacity_ah=100) for name in ids.values()]
    page = show(sheet_html(plan_in_order(cells, "2S1P")))
    scans = ["".join(rng.choices(letters, k=5)) for _ in range(500)]
    assert page.evaluate("scans => scans.map(idKey)", scans) == [id_key(scan) for scan in scans]


@pytest.mark.parametrize("paper", ["A4", "Letter"])
def test_a_usual_pack_prints_on_a_few_pages(show, paper):
    pdf = show(sheet_html(plan_in_order(some_cells(40), "16S2P"))).pdf(format=paper)
    assert len(re.findall(rb"/Type /Page\b", pdf)) == 4


@pytest.mark.parametrize(("paper", "per_sheet"), [("a4", 65), ("letter", 30)])
def test_labels_decode_to_their_ids_and_fill_whole_sheets(show, paper, per_sheet):
    zxing, image = pytest.importorskip("zxingcpp"), pytest.importorskip("PIL.Image")
    ids = [*AWKWARD_IDS, EVE, "007", "Zelle ä 1"]
    ids += [f"C{n}" for n in range(per_sheet - len(ids))]
    page = show(labels_html([Label(name) for name in ids], paper))
    assert len(re.findall(rb"/Type /Page\b", page.pdf(prefer_css_page_size=True))) == 1
    page.evaluate("document.body.style.zoom = 2")
    picture = image.open(io.BytesIO(page.screenshot(full_page=True)))
    assert sorted(code.text for code in zxing.read_barcodes(picture)) == sorted(ids)
