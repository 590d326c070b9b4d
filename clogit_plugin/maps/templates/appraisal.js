// The two maps of each scheme: where traffic changes, and who gains.

function startZoneMap(network, element) {
  const { data, zones, everything } = network;
  const { diameters, colours } = data.zoneCircles;
  const largestFirst = [...zones.keys()].sort((a, b) => diameters[b] - diameters[a]);

  function paint(view) {
    const { context } = view;
    network.draw(view, network.rowsIn(view), 0.6);
    context.globalAlpha = 0.75;
    for (const zone of largestFirst) {
      const [[x, y]] = view.project(zones[zone]);
      context.fillStyle = colours[zone];
      context.beginPath();
      context.arc(x, y, (diameters[zone] * PIXELS_PER_MM) / 2, 0, 2 * Math.PI);
      context.fill();
    }
  }

  const shown = zones.filter((_, zone) => diameters[zone] > 1);
  new MapView(element, data.metresPerUnit, paint).setHome(everything, network.widened(boxOf(shown.length ? shown : zones)));
}

for (const scheme of all(".scheme")) {
  const network = new Network(scheme.querySelector("script"));
  const busy = network.busyBox(0.02);
  const start = boxOf([busy, ...network.data.marked.rows.map((row) => network.lines[row])]);
  startFlowMap(network, scheme.querySelector(".flows"), network.widened(start));
  startZoneMap(network, scheme.querySelector(".zones .map"));
}
