"""The pages in headless Chromium."""

import os
import shutil

import numpy as np
import pandas as pd
import pytest
from output_support import solved_town, town, town_classes
from playwright.sync_api import expect, sync_playwright
from turn_support import block

import purc_ext

# The middle, in the window, of the pixels of one colour on the map, and their number.
FIND_COLOUR = """colour => {
  const canvas = document.getElementById("links");
  const { data, width } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  const rgb = [1, 3, 5].map(at => parseInt(colour.slice(at, at + 2), 16));
  let [x, y, count] = [0, 0, 0];
  for (let at = 0; at < data.length; at += 4) {
    if (data[at + 3] === 255 && data[at] === rgb[0] && data[at + 1] === rgb[1]) {
      [x, y, count] = [x + (at / 4) % width, y + Math.floor(at / 4 / width), count + 1];
    }
  }
  const box = canvas.getBoundingClientRect();
  return [box.left + x / count, box.top + y / count, count];
}"""
OVERLOADED, QUIET = "#e04a33", "#5b93c0"  # the town's link 1, and its links 2 and 3
MORE, LESS = "#e0552f", "#2c7bb6"


@pytest.fixture(scope="module")
def browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    executable = next(filter(None, map(shutil.which, names)), None)
    if executable is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs Chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=executable)


@pytest.fixture
def visit(browser, tmp_path):
    """Opens the report of one result or the comparison of two, and holds it to its promises."""
    page = browser.new_page(viewport={"width": 1200, "height": 900}, offline=True)
    path, requests, faults = tmp_path / "page.html", [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))

    def open_page(*results, **options):
        write = purc_ext.write_report if len(results) == 1 else purc_ext.write_comparison
        page.goto(write(*results, path, **options).as_uri())
        return page

    yield open_page
    page.close()
    assert requests == [path.as_uri()]
    assert not faults


def find(page, colour):
    page.wait_for_function("picture.view.scale === view.scale && picture.view.x === view.x")
    x, y, count = page.evaluate(FIND_COLOUR, colour)
    return np.array([x, y]), count


def test_hovering_shows_a_links_details_until_the_pointer_leaves(visit):
    page = visit(solved_town())

    page.mouse.move(*find(page, OVERLOADED)[0])

    details = " ".join(page.locator("#tooltip").inner_text().split())
    assert details.startswith("Link 1 1 → 2 Flow (PCE) 125 car (vehicles) 100 truck (vehicles) 10")
    assert "Volume / capacity 1.25" in details
    page.mouse.move(400, 400)
    expect(page.locator("#tooltip")).to_be_hidden()


def test_the_opposite_direction_lies_beside_it_on_the_left(visit):
    page = visit(solved_town())
    x, y = find(page, OVERLOADED)[0]

    page.mouse.move(x, y - 12)

    expect(page.locator("#tooltip strong")).to_have_text("Link 2")


def test_width_is_in_proportion_to_flow(visit):
    page = visit(solved_town())

    # Links 1, 2 and 3 are equally long on the map.
    ratio = find(page, QUIET)[1] / find(page, OVERLOADED)[1]

    assert ratio == pytest.approx((40 + 125) / 125, rel=0.1)


def test_dragging_pans_and_fit_returns(visit):
    page = visit(solved_town())
    before = find(page, OVERLOADED)[0]

    page.mouse.move(400, 400)
    page.mouse.down()
    page.mouse.move(460, 320, steps=3)
    page.mouse.up()

    assert find(page, OVERLOADED)[0] - before == pytest.approx([60, -80], abs=1.5)
    page.click("#zoom-fit")
    assert find(page, OVERLOADED)[0] == pytest.approx(before, abs=1.5)


def test_the_wheel_zooms_about_the_pointer(visit):
    page = visit(solved_town())
    before, pointer = find(page, OVERLOADED)[0], np.array([300, 300])

    page.mouse.move(*pointer.tolist())
    page.mouse.wheel(0, 300)
    page.wait_for_function("view.scale < view.fitted")

    assert find(page, OVERLOADED)[0] == pytest.approx((before + pointer) / 2, abs=6)


def test_buttons_and_keys_move_the_map(visit):
    page = visit(solved_town())
    area = find(page, OVERLOADED)[1]

    page.click("#zoom-out")
    before, smaller = find(page, OVERLOADED)
    page.press("#links", "ArrowLeft")

    assert smaller < 0.6 * area
    assert find(page, OVERLOADED)[0] - before == pytest.approx([60, 0], abs=1.5)


def test_a_table_row_or_a_search_leads_to_its_link(visit):
    page = visit(solved_town(attributes={"name": ["Main St", "Main St", "Hill Road", "Back Lane"]}))

    page.locator("#congested tbody tr").nth(1).click()
    expect(page.locator("#tooltip strong")).to_have_text("Link 2")

    page.fill("#find", "hill")
    page.press("#find", "Enter")
    expect(page.locator("#tooltip strong")).to_have_text("Link 3")


@pytest.mark.parametrize("paint_ms", [0, 1000])  # a slow map is painted only once it rests
def test_connectors_are_drawn_only_on_request(visit, paint_ms):
    page = visit(solved_town(free_flow_time=[2, 2, 0, 0]))
    before = page.evaluate("canvas.toDataURL()")
    assert page.evaluate("shown.length") == 2
    page.evaluate("cost => picture.cost = cost", paint_ms)

    page.check("#connectors")

    page.wait_for_function("before => canvas.toDataURL() !== before", arg=before)
    assert page.evaluate("shown.length") == 4


def test_a_link_named_script_stays_text(visit):
    name = "<script>alert(1)</script><!--<img src=x onerror=alert(2)> $title"
    network = town(link_id=["<script>", "b", "c", "d"], attributes={"name": [name] * 4})
    travellers = purc_ext.TravelClass(purc_ext.Demand([1], [2], [130.0]), name=name)
    page = visit(purc_ext.assign(network, travellers), title=f"</title>{name}")

    page.mouse.move(*find(page, OVERLOADED)[0])

    for place in ("#tooltip", "#busiest", "#model", "h1"):
        expect(page.locator(place)).to_contain_text(name)
    expect(page.locator("#tooltip strong")).to_have_text("Link <script>")
    assert (page.locator("script").count(), page.locator("img").count()) == (2, 0)


def test_known_degrees_get_a_true_scale_bar(visit):
    degrees = {1: (10, 60), 2: (10.02, 60), 3: (10.02, 60.01)}  # 1,112 m east, then north
    page = visit(solved_town(coordinates=degrees, crs="EPSG:4326"))

    metres = float(page.locator("#scale").inner_text().removesuffix(" m"))
    metres_per_px = metres / page.locator("#scale").bounding_box()["width"]

    height = page.locator("#links").bounding_box()["height"] - 48  # less the margins
    assert height * metres_per_px == pytest.approx(1112, rel=0.01)


def test_a_network_at_one_point_draws_without_fault(visit):
    page = visit(solved_town(coordinates=dict.fromkeys([1, 2, 3], (5, 5))))

    page.click("#zoom-in")

    assert page.evaluate("[view.x, view.y, view.scale].every(Number.isFinite)")


def test_a_comparison_colours_gains_and_losses(visit):
    changed = purc_ext.assign(town(), purc_ext.Demand([1, 2, 2], [3, 3, 1], [25.0, 100.0, 90.0]))
    page = visit(purc_ext.assign(town(), town_classes()), changed)

    for colour, change in ((MORE, "50"), (LESS, "-100")):
        page.mouse.move(*find(page, colour)[0])
        expect(page.locator("#tooltip dd").first).to_have_text(change)


def test_a_validated_report_maps_the_differences_and_then_the_flows(visit):
    result = solved_town()
    counts = pd.DataFrame(
        {"link_id": [1], "count": [400], "name": ["<img src=x onerror=alert(1)>"]}
    )
    page = visit(result, validation=purc_ext.validate(result, counts))

    page.mouse.move(*find(page, "#1f5fa8")[0])

    details = " ".join(page.locator("#tooltip").inner_text().split())
    assert details.endswith("Counted 400 Modelled 110 Difference -290 GEH 18.2")
    assert (page.locator("#scatter circle").count(), page.locator("img").count()) == (1, 0)
    page.get_by_label("Link flows").check()
    expect(page.get_by_text("not counted")).to_be_hidden()
    page.wait_for_function(f"colour => ({FIND_COLOUR})(colour)[2] > 0", arg=OVERLOADED)


def click_junction(page, node):
    page.wait_for_function("picture.view !== null")
    x, y = page.evaluate("id => toScreen(junctions.get(id).at)", node)
    box = page.locator("#links").bounding_box()
    page.mouse.click(box["x"] + x + 4, box["y"] + y - 4)


def test_a_click_on_a_junction_shows_its_turns_as_arrows_and_figures(visit):
    demand = purc_ext.Demand([1, 2], [3, 3], [120, 7])
    page = visit(purc_ext.assign(block(), demand))
    expect(page.locator("#junction")).to_be_hidden()

    click_junction(page, "2")

    expect(page.locator("#junction-name")).to_have_text("Turning volumes at node 2")
    arrows = sorted(page.locator("#junction .arrow").all_text_contents())
    assert arrows == ["1 → 3banned", "1 → 4120", "5 → 3120"]
    rows = [" ".join(row.split()) for row in page.locator("#junction tbody tr").all_inner_texts()]
    assert {"1 4 120", "1 3 banned", "4 4 banned", "starts here 3 7"} <= set(rows)
    page.keyboard.press("Escape")
    expect(page.locator("#junction")).to_be_hidden()


def test_a_junction_is_found_by_its_id_which_stays_text(visit):
    name = "<img src=x onerror=alert(1)>"
    places = {"a": (0, 0), name: (1, 0), "c": (1, 1)}
    turns = {"from_link": 1, "to_link": 2, "penalty": 1}
    network = purc_ext.Network(["a", name], [name, "c"], 1, coordinates=places, turns=turns)
    page = visit(purc_ext.assign(network, purc_ext.Demand(["a"], ["c"], [5])))

    page.fill("#find", f"node {name}")
    page.press("#find", "Enter")

    expect(page.locator("#junction-name")).to_contain_text(name)
    page.mouse.move(300, 600)
    page.mouse.down()
    page.mouse.move(330, 640)
    page.mouse.up()
    expect(page.locator("#junction")).to_be_visible()  # a drag is no click


def street(first_node, name="Main Street"):
    ends = [first_node, first_node + 1]
    network = purc_ext.Network(
        ends[:1],
        ends[1:],
        free_flow_time=1,
        capacity=900,
        coordinates=dict(zip(ends, [(0, 0), (100, 50)], strict=True)),
        attributes={"name": [name]},
    )
    return purc_ext.assign(network, purc_ext.Demand(ends[:1], ends[1:], [500]))


@pytest.mark.parametrize(("first_node", "labelled"), [(1, True), (4435014140, False)])
def test_only_short_node_ids_are_labelled_at_first(visit, first_node, labelled):
    expect(visit(street(first_node)).locator("#nodes")).to_be_checked(checked=labelled)


def test_long_names_do_not_push_the_figures_of_the_worst_counts_out_of_sight(visit):
    result = street(4435014140, "Northern Esplanade by the Old Market Hall")
    validation = purc_ext.validate(result, pd.DataFrame({"link_id": [1], "count": [900]}))
    page = visit(result, validation=validation)
    panel, table = (page.locator(each).bounding_box() for each in ("#worst", "#worst table"))
    assert table["x"] + table["width"] <= panel["x"] + panel["width"]


def test_long_ids_and_names_leave_the_turning_volumes_in_sight(visit):
    nodes = [4435014140, 4435014141, 4435014142]
    network = purc_ext.Network(
        nodes[:2],
        nodes[1:],
        1,
        coordinates=dict(zip(nodes, [(0, 0), (1, 0), (1, 1)], strict=True)),
        attributes={"name": ["Pohjoisesplanadinkatu"] * 2},
        turns={"from_link": 1, "to_link": 2, "penalty": 1},
    )
    page = visit(purc_ext.assign(network, purc_ext.Demand(nodes[:1], nodes[2:], [500])))

    click_junction(page, str(nodes[1]))

    card, table = (page.locator(each).bounding_box() for each in ("#junction", "#junction table"))
    assert table["x"] + table["width"] <= card["x"] + card["width"]
