// The two maps of a result's report, and the table that steers the routes.

function startRouteMap(network) {
  const { data } = network;
  const pairs = data.pairs.map((pair) => ({ ...pair, lines: unpack(pair.lines) }));
  let [pair, alone] = [pairs[0], null];

  function paint(view) {
    network.draw(view, network.rowsIn(view), 1.2);
    for (const route of [...pair.lines.keys()].reverse()) {
      const { colour, width, offset } = pair.strands[route];
      const beside = alone === null ? data.side * offset * PIXELS_PER_MM : 0;
      const pixels = Math.max(width * PIXELS_PER_MM, alone === null ? 0 : 4);
      if (alone === null || alone === route) view.stroke([view.project(pair.lines[route], beside)], colour, pixels);
    }
    const drawn = pair.lines.find((line) => line.length);
    if (!drawn) return;
    view.badge(drawn.subarray(0, 2), pair.ends[0], "#fff", "#1c2430");
    view.badge(drawn.subarray(-2), pair.ends[1], "#1c2430", "#fff");
  }

  function show(number) {
    [pair, alone] = [pairs[number], null];
    all("[data-pair]").forEach((button, i) => button.setAttribute("aria-pressed", i === number));
    all("[data-routes]").forEach((table, i) => (table.hidden = i !== number));
    view.setHome(network.widened(boxOf(pair.lines)));
  }

  const view = new MapView(document.getElementById("route-map"), data.metresPerUnit, paint);
  const single = (route) => () => {
    alone = route;
    view.draw();
  };
  all("[data-pair]").forEach((button, number) => (button.onclick = () => show(number)));
  for (const row of all("[data-routes] tbody tr")) {
    row.onmouseenter = row.onfocus = single(row.sectionRowIndex);
    row.onmouseleave = row.onblur = single(null);
  }
  const choices = (each) => each.strands.filter((strand) => strand.offset).length;
  show(Math.max(pairs.findIndex((each) => choices(each) > 1), 0));
}

const network = new Network(document.getElementById("map-data"));
startFlowMap(network, document.querySelector("main"), network.busyBox(0.002));
if (network.data.pairs.length) startRouteMap(network);
