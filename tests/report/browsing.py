"""What a reader would see of a page in a browser, measured from where things are drawn."""

import csv

import numpy as np

PHONE, DESKTOP = 390, 1400
OUTSIDE = """() => [...document.querySelectorAll("body *")]
    .filter((each) => !each.closest(".scroll > *") && each.checkVisibility())
    .filter((each) => each.getBoundingClientRect().right > innerWidth + 0.5)
    .map((each) => each.outerHTML.slice(0, 80))"""
# Runs of letters, or numbers, that lie on two lines.
BROKEN_WORDS = r"""() => {
    const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT), range = new Range(), found = [];
    while (walker.nextNode()) {
        const node = walker.currentNode;
        if (node.parentElement.closest("script, pre, option, svg") || !node.parentElement.checkVisibility()) continue;
        for (const word of node.data.matchAll(/\p{L}+|\d[\d,.]*\d/gu)) {
            range.setStart(node, word.index);
            range.setEnd(node, word.index + word[0].length);
            if (new Set([...range.getClientRects()].map((box) => box.top)).size > 1) found.push(word[0]);
        }
    }
    return found;
}"""
# Boxes whose hint is shown though nothing is cut off, or the reverse.
WRONG_HINTS = """() => [...document.querySelectorAll(".scroll")]
    .filter((each) => each.checkVisibility() && Math.abs(each.scrollWidth - each.clientWidth - 1.5) > 1)
    .filter((each) => each.scrollWidth > each.clientWidth !== parseFloat(getComputedStyle(each, "::before").width) > 0)
    .map((each) => each.textContent.slice(0, 80))"""
# The height in pixels of the smallest type of each figure and chart.
TYPE_SIZES = r"""() => [
    ...[...document.images].filter((each) => each.checkVisibility()).map((image) => {
        const source = atob(image.src.split(",")[1]), points = parseFloat(source.match(/width="([\d.]+)pt"/)[1]);
        const sizes = [...source.matchAll(/font(?:-size)?:[^;"]*?([\d.]+)px/g)].map((match) => +match[1]);
        return (Math.min(...sizes) * image.clientWidth) / points;
    }),
    ...[...document.querySelectorAll(".chart > svg")].map((chart) => 12 * chart.getScreenCTM().a),
]"""
COLLIDING_TEXT = """() => [...document.querySelectorAll(".chart > svg")].flatMap((chart) => {
    const texts = [...chart.querySelectorAll("text")].map((text) => [text.textContent, text.getBBox()]);
    const overlap = (a, b) => a.x < b.x + b.width && b.x < a.x + a.width && Math.abs(a.y - b.y) < 11;
    return texts.filter(([, box], i) => texts.slice(0, i).some(([, other]) => overlap(box, other))).map(([s]) => s);
})"""


def layout_faults(page, width):
    """With everything unfolded, at a width."""
    page.set_viewport_size({"width": width, "height": 900})
    page.evaluate("document.querySelectorAll('details').forEach((each) => each.open = true)")
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
    found = {
        "wider than the screen": page.evaluate("document.documentElement.scrollWidth") - width,
        "outside": page.evaluate(OUTSIDE),
        "broken words": page.evaluate(BROKEN_WORDS),
        "wrong hints": page.evaluate(WRONG_HINTS),
        "small type": [size for size in page.evaluate(TYPE_SIZES) if not 7.5 <= size < 20],
        "colliding text": page.evaluate(COLLIDING_TEXT),
    }
    return {fault: cases for fault, cases in found.items() if cases}


def _values_at(chart, axis, pixels):
    """Places in a chart, read against its ticks."""
    ticks = chart.locator(f".tick.{axis}").evaluate_all(
        f"(all) => all.map((each) => [each.getAttribute('{axis}'), each.textContent.replaceAll(',', '')])"
    )
    return np.polyval(np.polyfit(*np.array(ticks, dtype=float).T, 1), pixels)


def marked(chart, axis):
    """The value of each marker on the axis "x" or "y"."""
    places = chart.locator(".marker").evaluate_all(
        "(all) => all.map((each) => each.transform.baseVal[0].matrix).map(({e, f}) => ({x: e, y: f}))"
    )
    return _values_at(chart, axis, [place[axis] for place in places]).tolist()


def extent(chart, selector, axis):
    """The least and the greatest value that some parts of a chart reach."""
    size = "width" if axis == "x" else "height"
    ends = chart.locator(selector).evaluate_all(
        f"(all) => all.map((each) => each.getBBox()).flatMap((box) => [box.{axis}, box.{axis} + box.{size}])"
    )
    values = _values_at(chart, axis, ends)
    return values.min(), values.max()


def shown(page, name):
    """The text of each cell of the visible table of that name, row by row, with its headings."""
    return page.locator(f"table.{name}:visible tr:visible").evaluate_all(
        "(rows) => rows.map((row) => [...row.cells].filter((cell) => !cell.hidden).map((cell) => cell.innerText))"
    )


def downloaded(page, name):
    """The rows of the file that the button below a table gives, by their headings."""
    with page.expect_download() as download:
        page.click(f".scroll:has(table.{name}):visible + .download button")
    assert download.value.suggested_filename == f"{name}.csv"
    with download.value.path().open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))
