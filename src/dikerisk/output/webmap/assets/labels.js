// Names on the map. The most important are placed first, each where it hides least; one with no room is left out.

const MOST_LABELS = 70;
const MOST_PLACES = 20;
const MOST_TRIED = 300;
const LABEL_HEIGHT = 16;
const LONGEST_LABEL = 32;
// By kind, in order of importance: the font, and the share of its box that may hide other things.
const LABEL_KINDS = {
  arrow: { font: "11px", ink: Infinity },
  section: { font: "600 12px", ink: 0.8 },
  area: { font: "13px", ink: 0.3 },
  river: { font: "italic 12px", ink: 0.16 },
  place: { font: "11px", ink: 0.14 },
};
const INK_CELL = 3;
const labelPane = map.createPane("labels");
labelPane.classList.add("leaflet-zoom-hide");
const sketch = element("canvas").getContext("2d", { willReadFrequently: true });

// Reads a small copy of some panes, each drawn with a weight, and gives the mean of a measure of their pixels in a box.
function meter(panes, measure) {
  const frame = map.getContainer().getBoundingClientRect();
  const [columns, rows] = [frame.width, frame.height].map((size) => Math.max(1, Math.ceil(size / INK_CELL)));
  Object.assign(sketch.canvas, { width: columns, height: rows });
  for (const [pane, weight] of Object.entries(panes)) {
    const source = map.getPane(pane).querySelector("canvas, img");
    if (!source?.width || !source.height) continue;
    const box = source.getBoundingClientRect();
    sketch.globalAlpha = weight;
    sketch.drawImage(source, ...[box.left - frame.left, box.top - frame.top, box.width, box.height].map((size) => size / INK_CELL));
  }
  const { data } = sketch.getImageData(0, 0, columns, rows);
  return ({ min, max }) => {
    let [sum, count] = [0, 0];
    for (let row = Math.floor(min.y / INK_CELL); row < max.y / INK_CELL; row++) {
      for (let column = Math.floor(min.x / INK_CELL); column < max.x / INK_CELL; column++, count++) {
        const at = 4 * (row * columns + column);
        sum += (measure(data[at], data[at + 1], data[at + 2]) * data[at + 3]) / 255;
      }
    }
    return sum / count;
  };
}

// Land counts as a little ink, so that names go outside it; a long name hides more than a short one.
function inkMeter() {
  const share = meter({ ground: 0.06, overlayPane: 1 }, () => 1);
  return (box) => share(box) * Math.max(1, box.getSize().x / 70);
}

function darknessMeter() {
  return meter({ ground: 1, pictures: 1 }, (red, green, blue) => 1 - (0.3 * red + 0.59 * green + 0.11 * blue) / 255);
}

function labelCandidates(layer) {
  const features = scene.sets[layer.set];
  const ranks = new Map((layer.ranking?.bars ?? []).map((bar, place) => [bar.to[1], place]));
  const rank = (index) => (isSelected(layer.set, index) ? -1 : ranks.get(index) ?? ranks.size + layer.classes[index]);
  const view = map.getBounds();
  const labels = [];
  features.names.forEach((name, index) => {
    if (!isShown(layer, index)) return;
    const places = layer.shape === "arrow" ? [arcOf(features, index)[12]] : features.anchors[index].map((anchor) => position(...anchor));
    const text = layer.texts?.[index] ?? name;
    const short = [...text].length > LONGEST_LABEL ? [...text].slice(0, LONGEST_LABEL - 1).join("") + "…" : text;
    const seen = places.filter((place) => view.contains(place));
    if (text && seen.length) labels.push({ index, places: seen, text: short, badge: layer.badges?.[index] });
  });
  if (layer.labels === "place" && labels.length > MOST_PLACES) return [];
  return labels.sort((one, other) => rank(one.index) - rank(other.index)).slice(0, MOST_TRIED);
}

// Where a label may stand: on its place or round its symbol, the better positions first.
function labelBoxes(layer, label) {
  sketch.font = `${LABEL_KINDS[layer.labels].font} ${getComputedStyle(page).fontFamily}`;
  const half = L.point(sketch.measureText(label.text).width + 4 + (label.badge ? 24 : 0), LABEL_HEIGHT).divideBy(2);
  const gap = radiusOf(layer.symbols[layer.classes[label.index]].size) + 1;
  const [aside, above] = [half.x + gap, half.y + gap];
  const round = [[0, -1], [0, 1], [1, 0], [-1, 0], [0.85, -0.85], [-0.85, -0.85], [0.85, 0.85], [-0.85, 0.85]];
  const shifts = { arrow: [[0, 0]], area: [[0, 0], [0, 1.5], [0, -1.5], [0, 3], [0, -3]] }[layer.labels] ?? round;
  return label.places.flatMap((place) =>
    shifts.map(([right, down]) => {
      const centre = map.latLngToContainerPoint(place).add([right * aside, down * above]);
      return L.bounds(centre.subtract(half), centre.add(half));
    }),
  );
}

// The name of a zone must stand in that zone, or it would name its neighbour.
function liesIn(box, paths) {
  const centre = box.getCenter();
  return [-0.4, 0, 0.4].every((share) => {
    const { lat, lng } = map.containerPointToLatLng(centre.add([share * box.getSize().x, 0]));
    let inside = false;
    for (const path of paths) {
      for (let i = 1; i < path.length; i++) {
        const [from, to] = [path[i - 1], path[i]];
        if (from.lat > lat === to.lat > lat) continue;
        if (lng < from.lng + ((lat - from.lat) / (to.lat - from.lat)) * (to.lng - from.lng)) inside = !inside;
      }
    }
    return inside;
  });
}

function coveredBoxes() {
  const frame = map.getContainer().getBoundingClientRect();
  return [...page.querySelectorAll(".legend, .timeline, .leaflet-control")].map((node) => {
    const box = node.getBoundingClientRect();
    return L.bounds([box.left - frame.left, box.top - frame.top], [box.right - frame.left, box.bottom - frame.top]);
  });
}

function placeLabels() {
  const [frame, taken] = [L.bounds([0, 0], map.getSize()), coveredBoxes()];
  const [inkIn, darknessIn] = [inkMeter(), darknessMeter()];
  const room = Math.min(MOST_LABELS, 8 + (map.getSize().x * map.getSize().y) / 30000);
  const [nodes, written, layers] = [[], new Set(), state.names ? visibleLayers() : []];
  for (const [kind, { ink }] of Object.entries(LABEL_KINDS)) {
    for (const layer of layers.filter((one) => one.labels === kind)) {
      const most = kind === "place" ? room : nodes.length + room / 2;
      for (const label of labelCandidates(layer)) {
        if (nodes.length >= most) break;
        if (kind === "place" && written.has(label.text)) continue;
        const [best] = labelBoxes(layer, label)
          .filter((box) => frame.contains(box) && !taken.some((other) => other.overlaps(box)))
          .filter((box) => kind !== "area" || liesIn(box, pathsOf(scene.sets[layer.set], label.index)))
          .map((box, order) => ({ box, cost: inkIn(box), order }))
          .filter(({ cost }) => cost <= ink)
          .sort((one, other) => one.cost - other.cost + 0.002 * (one.order - other.order));
        if (!best) continue;
        taken.push(L.bounds(best.box.min.subtract([4, 2]), best.box.max.add([4, 2])));
        written.add(label.text);
        const { x, y } = map.containerPointToLayerPoint(best.box.getCenter());
        const badge = label.badge ? element("b", {}, label.badge) : null;
        const tone = darknessIn(best.box) > 0.48 ? "light" : "dark";
        nodes.push(element("span", { class: `label ${kind} ${tone}`, style: `left:${x}px;top:${y}px` }, badge, label.text));
      }
    }
  }
  refill(labelPane, nodes);
}

// Leaflet paints on the next frame, and the labels have to see what it painted.
let labelRequest = 0;

function drawLabels() {
  cancelAnimationFrame(labelRequest);
  labelRequest = requestAnimationFrame(placeLabels);
}
