// Draws the layers. All that can be clicked shares one canvas, which keeps thousands of dikes fast.

const GROUND = 0;
const DIKES = 4;
const CASING = "#2b2723";

map.createPane("ground").style.zIndex = 300;
map.createPane("pictures").style.zIndex = 350;
const groundCanvas = L.canvas({ pane: "ground", padding: 0.3 });
const canvas = L.canvas({ tolerance: 4, padding: 0.3 });

function position(x, y) {
  const point = L.point(scene.origin[0] + x * scene.step, scene.origin[1] + y * scene.step);
  return L.Projection.SphericalMercator.unproject(point);
}

function boundsOf(corners) {
  return L.latLngBounds(corners.map((corner) => position(...corner)));
}

function decoded(path) {
  const points = [];
  for (let i = 0, x = 0, y = 0; i < path.length; i += 2) points.push([(x += path[i]), (y += path[i + 1])]);
  return points;
}

function pathsOf(features, index) {
  features.decoded ??= [];
  return (features.decoded[index] ??= features.paths[index].map((path) => decoded(path).map((point) => position(...point))));
}

// Arrows all bend to the same hand, so that the two between a pair of rings do not hide each other.
function arcOf(features, index) {
  const points = decoded(features.paths[index][0]);
  const [[x0, y0], [x1, y1]] = [points[0], points[points.length - 1]];
  return Array.from({ length: 25 }, (_, i) => {
    const along = 0.05 + (0.88 * i) / 24;
    const aside = features.bend * along * (1 - along);
    return position(x0 + along * (x1 - x0) - aside * (y1 - y0), y0 + along * (y1 - y0) + aside * (x1 - x0));
  });
}

function arrowHead(arc, size) {
  const [before, end] = arc.slice(-2).map((place) => map.project(place));
  const along = end.subtract(before).divideBy(end.distanceTo(before) || 1);
  const across = L.point(-along.y, along.x).multiplyBy(3 + size);
  return [end.add(along.multiplyBy(6 + 2 * size)), end.add(across), end.subtract(across)].map((point) => map.unproject(point));
}

// Symbols shrink on a small screen, where the same dikes have less room.
function sized(size) {
  return size * Math.min(1, Math.max(0.6, Math.max(map.getSize().x, map.getSize().y) / 750));
}

function radiusOf(size) {
  return sized(2.6 + size);
}

function shapesOf(layer, index, symbol, casing) {
  const features = scene.sets[layer.set];
  const shape = layer.shape === "arrow" ? "arrow" : features.shapes[index];
  const base = { renderer: canvas, color: symbol.colour, weight: sized(symbol.size), dashArray: symbol.dashed ? "5 4" : null };
  if (symbol.dashed) base.lineCap = "butt";
  if (shape === "arrow") {
    const arc = arcOf(features, index);
    const style = casing ? { ...base, color: "#fff", weight: base.weight + 3 } : base;
    const head = { ...style, weight: casing ? 4 : 1, fillOpacity: 1 };
    return [L.polyline(arc, { ...style, smoothFactor: 0 }), L.polygon(arrowHead(arc, base.weight), head)];
  }
  const paths = pathsOf(features, index);
  if (casing && shape === "line" && symbol.dashed) return [L.polyline(paths, { ...base, color: "#fff", dashArray: null, weight: base.weight + 1.6 })];
  if (casing) return shape === "line" && symbol.cased ? [L.polyline(paths, { ...base, color: CASING, weight: base.weight + 1.6 })] : [];
  if (shape === "line") return [L.polyline(paths, base)];
  if (shape === "point") {
    const style = { ...base, radius: radiusOf(symbol.size), color: CASING, weight: symbol.cased ? 1.2 : 0 };
    return paths.map(([place]) => L.circleMarker(place, { ...style, fillColor: symbol.colour, fillOpacity: 1 }));
  }
  if (symbol.hollow) return [L.polygon(paths, { ...base, fillOpacity: 0 })];
  const fillOpacity = layer.land ? (state.basemap ? 0.3 : 1) : symbol.dashed ? 0 : layer.opacity ?? 0.55;
  return [L.polygon(paths, { renderer: groundCanvas, stroke: false, fillColor: symbol.colour, fillOpacity })];
}

function isShown(layer, index) {
  const time = shownTime();
  const waiting = layer.since && time !== null && layer.since[index] > time;
  return layer.classes[index] >= 0 && scene.sets[layer.set].shapes[index] !== null && !waiting;
}

// The first symbol is the heaviest and goes on top. A few lines are cased one by one, which shows where each ends;
// many short ones would then be all casing.
function drawFeatures(layer, group) {
  const rows = layer.classes.map((_, index) => index).filter((index) => isShown(layer, index));
  rows.sort((one, other) => layer.classes[other] - layer.classes[one]);
  const apart = layer.set === "sections" && rows.length <= 100;
  for (const batch of apart ? rows.map((index) => [index]) : [rows]) {
    for (const casing of [true, false]) {
      for (const index of batch) {
        for (const shape of shapesOf(layer, index, layer.symbols[layer.classes[index]], casing)) {
          shape.options.interactive = !casing && layer.level !== GROUND && layer.set !== "rivers";
          shape.source = [layer.set, index];
          group.addLayer(shape);
        }
      }
    }
  }
}

function drawHalo(setName, index, group) {
  const features = scene.sets[setName];
  const paths = setName === "transfers" ? [arcOf(features, index)] : pathsOf(features, index);
  const style = { renderer: canvas, interactive: false, color: "#00c2d1", opacity: 0.6 };
  if (features.shapes[index] === "point") group.addLayer(L.circleMarker(paths[0][0], { ...style, radius: 15, weight: 3, fillOpacity: 0.35 }));
  else if (paths.length) group.addLayer(L.polyline(paths, { ...style, weight: sized(features.shapes[index] === "area" ? 13 : 20) }));
}

let picture = null;

function drawPicture(layer) {
  if (!layer) return void picture?.remove();
  const address = layer.pictures[layer.steps?.chosen ?? 0];
  picture ??= L.imageOverlay(address, boundsOf(scene.corners), { pane: "pictures" }).on("load", () => (sharpenPicture(), drawLabels()));
  picture.setUrl(address).setOpacity(state.basemap ? 0.75 : 0.88).addTo(map);
}

// Enlarged, a picture shows its true pixels; reduced, it is smoothed.
function sharpenPicture() {
  const image = picture?.getElement();
  if (image) image.style.imageRendering = image.width > 1.5 * (image.naturalWidth || Infinity) ? "pixelated" : "auto";
}

const probe = element("canvas", { width: 1, height: 1 }).getContext("2d", { willReadFrequently: true });

function pictureColourAt(event) {
  const image = map.hasLayer(picture ?? {}) && picture.getElement();
  if (!image?.naturalWidth) return null;
  const box = image.getBoundingClientRect();
  const x = Math.floor(((event.clientX - box.left) / box.width) * image.naturalWidth);
  const y = Math.floor(((event.clientY - box.top) / box.height) * image.naturalHeight);
  probe.clearRect(0, 0, 1, 1);
  probe.drawImage(image, x, y, 1, 1, 0, 0, 1, 1);
  const [red, green, blue, alpha] = probe.getImageData(0, 0, 1, 1).data;
  return alpha ? "#" + [red, green, blue].map((channel) => channel.toString(16).padStart(2, "0")).join("") : null;
}

// While a measure is selected, the rankings give way to what it does to every section and ring.
function effectLayers() {
  const [setName, index] = state.selected ?? [];
  const parts = (scene.sets[setName]?.extras[index] ?? []).filter((extra) => extra.verdicts);
  if (!parts.length) return [];
  const { title, unit, symbols, rest, own } = scene.effects;
  const classesOf = (name, otherwise) => {
    const verdicts = parts.find((part) => part.set === name)?.verdicts ?? {};
    return scene.sets[name].names.map((_, row) => (isSelected(name, row) ? own : verdicts[row]?.[0] ?? otherwise));
  };
  const amounts = parts.find((part) => part.set === "sections")?.verdicts ?? {};
  const texts = scene.sets.sections?.names.map((name, row) => (amounts[row] ? `${name}: ${amounts[row][1]}` : name));
  const found = [];
  if (scene.sets.rings) {
    const unlabelled = symbols.map((symbol) => ({ ...symbol, label: "" }));
    found.push({ set: "rings", level: GROUND, shape: "area", symbols: unlabelled, classes: classesOf("rings", -1), opacity: 0.22 });
  }
  if (scene.sets.sections) {
    const shape = scene.sets.sections.shapes.includes("line") ? "line" : "point";
    const used = symbols.filter((_, place) => place !== own || setName === "sections");
    found.push({ set: "sections", level: DIKES, shape, title, unit, symbols: used, classes: classesOf("sections", rest), labels: "section", texts });
  }
  return found;
}
