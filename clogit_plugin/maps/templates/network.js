// The links and zones of one map, from the JSON that the page holds.

const PIXELS_PER_MM = 96 / 25.4;

const all = (selector, within = document) => [...within.querySelectorAll(selector)];

class Network {
  constructor(script) {
    this.data = JSON.parse(script.textContent);
    this.lines = unpack(this.data.lines);
    this.boxes = this.lines.map((line) => boxOf([line]));
    this.zones = unpack(this.data.zones.points);
    this.everything = boxOf(this.lines);
  }

  rowsIn(view) {
    return [...this.lines.keys()].filter((row) => view.sees(this.boxes[row]));
  }

  draw(view, rows, width, colour = this.data.networkColour) {
    view.stroke(rows.map((row) => view.project(this.lines[row])), colour, width);
  }

  // A box with a few links' worth of surroundings.
  widened(box) {
    const [left, top, right, bottom] = this.everything;
    const around = (right - left + bottom - top) / Math.sqrt(this.lines.length) / 2;
    return box.map((edge, i) => edge + (i < 2 ? -around : around));
  }

  // The box that holds all but the outermost `share` of the traffic on each side.
  busyBox(share) {
    const { data, lines, boxes } = this;
    const volume = (row) => data.widths[0][row] + data.widths[1][row];
    const rows = [...lines.keys()].filter((row) => lines[row].length && volume(row));
    const total = rows.reduce((sum, row) => sum + volume(row), 0);
    return this.everything.map((outermost, edge) => {
      let outside = 0;
      rows.sort((a, b) => (boxes[a][edge] - boxes[b][edge]) * (edge < 2 ? 1 : -1));
      return boxes[rows.find((row) => (outside += volume(row)) > share * total)]?.[edge] ?? outermost;
    });
  }
}
