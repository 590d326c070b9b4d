// A map of bands on links, with the numbers of the link that is clicked.

const WIDEST_ZOOMED = 5; // millimetres
const MOST_ZONE_LABELS = 40;
const PICK_DISTANCE = 12;

function distanceTo(points, x, y) {
  let nearest = Infinity;
  for (let i = 1; i < points.length; i++) {
    const [[ax, ay], [bx, by]] = [points[i - 1], points[i]];
    const [dx, dy] = [bx - ax, by - ay];
    const along = Math.min(Math.max(((x - ax) * dx + (y - ay) * dy) / (dx * dx + dy * dy || 1), 0), 1);
    nearest = Math.min(nearest, Math.hypot(ax + along * dx - x, ay + along * dy - y));
  }
  return nearest;
}

function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

function showDetails(panel, data, row) {
  const ways = [0, 1].filter((way) => data.directions[row] !== (way ? 1 : -1));
  const number = (value, digits) =>
    value?.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits }) ?? "–";
  const tableRow = (tag, label, cell) =>
    element("tr", "", element(tag, "text", label), ...ways.map((way) => element(tag, "", cell(way))));
  const [from, to] = data.nodes.map((nodes) => nodes[row]);
  panel.replaceChildren(
    element("h3", "", `Link ${data.ids[row]} ${data.names[row]}`),
    element("p", "note", from ? `Node ${from} (A) to node ${to} (B)` : "No longer in the network"),
    element(
      "table",
      "",
      tableRow("th", "", (way) => (way ? "BA" : "AB")),
      ...data.details.map(({ label, digits, values }) =>
        tableRow("td", label, (way) => number(values[way][row], digits)),
      ),
    ),
  );
}

// `page` holds the map, its legend, its `.details`, and the buttons that lead to its links.
function startFlowMap(network, page, start) {
  const { data, lines, boxes, zones, everything } = network;
  const panel = page.querySelector(".details");
  const marked = new Set(data.marked.rows);
  let chosen = null;

  // Pixels for a millimetre of band. It grows on zooming in, where there is room, and the legend follows.
  function bandScale(view) {
    const growth = (view.scale / view.scaleFor(everything)) ** 0.4 || 1;
    return PIXELS_PER_MM * Math.min(growth, WIDEST_ZOOMED / data.widest);
  }

  function bandsOf(view, row, pixels) {
    return [0, 1].filter((way) => data.widths[way][row]).map((way) => {
      const width = data.widths[way][row] * pixels;
      const offset = data.side * (way ? -1 : 1) * (width / 2 + data.gap * pixels);
      return { width, shade: data.shades[way][row], points: view.project(lines[row], offset) };
    });
  }

  function paint(view) {
    const [rows, pixels] = [network.rowsIn(view), bandScale(view)];
    network.draw(view, rows.filter((row) => marked.has(row)), 2 * data.widest * pixels + 8, data.marked.colour);
    network.draw(view, rows, 0.6);
    if (chosen !== null) {
      view.stroke([view.project(lines[chosen])], "#1c243033", 2 * data.widest * pixels + 12);
    }
    // Bands of one shade and nearly one width are drawn together, the most congested last.
    const batches = data.colours.map(() => new Map());
    for (const { width, shade, points } of rows.flatMap((row) => bandsOf(view, row, pixels))) {
      const rounded = Math.max(Math.round(width * 5) / 5, 0.1);
      if (!batches[shade].has(rounded)) batches[shade].set(rounded, []);
      batches[shade].get(rounded).push(points);
    }
    batches.forEach((byWidth, shade) => {
      byWidth.forEach((batch, width) => view.stroke(batch, data.colours[shade], width));
    });
    if (chosen !== null) view.stroke([view.project(lines[chosen])], "#1c2430", 1.5);
    const seen = [...zones.keys()].filter((zone) => view.sees([...zones[zone], ...zones[zone]]));
    if (seen.length <= MOST_ZONE_LABELS) {
      for (const zone of seen) view.badge(zones[zone], data.zones.ids[zone], "#fff", "#1c2430");
    }
    for (const sample of all("[data-width]", page)) sample.style.height = `${sample.dataset.width * pixels}px`;
  }

  // By its bands where it has any: two one-way links often lie on the same line.
  function pick(x, y) {
    const pixels = bandScale(view);
    let [nearest, found] = [PICK_DISTANCE, null];
    for (const row of network.rowsIn(view)) {
      const bands = bandsOf(view, row, pixels);
      for (const { width, points } of bands.length ? bands : [{ width: 0, points: view.project(lines[row]) }]) {
        const distance = distanceTo(points, x, y) - width / 2;
        if (distance < nearest) [nearest, found] = [distance, row];
      }
    }
    if (found === null) return;
    showDetails(panel, data, (chosen = found));
    view.draw();
  }

  const view = new MapView(page.querySelector(".map"), data.metresPerUnit, paint, pick);
  view.setHome(everything, start);
  for (const button of all("[data-row]", page)) {
    button.onclick = () => {
      showDetails(panel, data, (chosen = Number(button.dataset.row)));
      if (lines[chosen].length) view.fit(network.widened(network.widened(boxes[chosen])));
      view.element.scrollIntoView({ block: "center" });
    };
  }
}
