// Builds the page round the map, and redraws it from one state.

const state = { selected: null, names: true, basemap: Boolean(scene.basemap) };
for (const choice of scene.choices) {
  choice.chosen = choice.layers[0];
  for (const { steps } of choice.layers) if (steps) steps.chosen = steps.first;
}

function shownTime() {
  const steps = scene.choices.find((choice) => choice.chosen.steps?.times)?.chosen.steps;
  return steps ? steps.times[steps.chosen] : null;
}

function isSelected(setName, index) {
  return state.selected?.[0] === setName && state.selected[1] === index;
}

function visibleLayers() {
  const effects = effectLayers();
  const chosen = effects.length ? effects : scene.choices.map((choice) => choice.chosen);
  return [...scene.fixed, ...chosen, ...scene.switches.filter((layer) => layer.on)];
}

const legend = element("div", { class: "legend", role: "group", "aria-label": "Legend" });
const card = element("article", { class: "card", hidden: true, tabindex: -1, "aria-live": "polite" });
const ranking = element("div", { class: "ranking" });
const timeline = scene.choices.flatMap((choice) =>
  choice.layers.filter((layer) => layer.steps?.times).map((layer) => timelineControl(choice, layer)),
)[0];
const notices = scene.notices.count > 0 && element(
  "details",
  {},
  element("summary", {}, `${scene.notices.count} notice${scene.notices.count > 1 ? "s" : ""} about the input`),
  element("ul", {}, scene.notices.texts.map((text) => element("li", {}, text))),
);
const page = element(
  "main",
  { class: "dikerisk", lang: "en", style: Object.entries(scene.colours).map(([name, colour]) => `--${name}:${colour}`).join(";") },
  element(
    "header",
    {},
    element("p", { class: "kind" }, scene.subject),
    element("h1", {}, scene.title),
    figureList(scene.headlines),
  ),
  element("div", { class: "stage" }, timeline, legend),
  element(
    "div",
    { class: "panel" },
    scene.description ? element("p", { class: "remark description" }, scene.description) : null,
    element("form", {}, scene.choices.map(choiceControl), switchControls()),
    element("p", { class: "remark" }, scene.hint ?? "Click a dike, a point or a zone for its figures."),
    ranking,
    scene.overview.map(extraPart),
    element("footer", { class: "remark" }, element("p", {}, scene.note), notices),
  ),
  card,
);
map.getContainer().replaceWith(page);
page.querySelector(".stage").prepend(map.getContainer());

const features = L.featureGroup().addTo(map);
const tooltip = L.tooltip({ direction: "top", offset: [0, -8] });
const tiles = scene.basemap && L.tileLayer(scene.basemap.tiles, {
  attribution: element("span", {}, scene.basemap.credit).outerHTML,
  maxNativeZoom: 18,
  maxZoom: 24,
});

function redraw(withFeatures = true) {
  const layers = visibleLayers();
  drawPicture(layers.find((layer) => layer.pictures));
  refill(legend, legendContent(layers));
  timeline?.update();
  if (!withFeatures) return;
  const vectors = layers.filter((layer) => layer.set).sort((one, other) => one.level - other.level);
  features.clearLayers();
  tooltip.remove();
  if (state.selected) drawHalo(...state.selected, features);
  for (const layer of vectors) drawFeatures(layer, features);
  for (const choice of scene.choices) {
    for (const layer of choice.layers) if (layer.control) layer.control.hidden = layer !== choice.chosen;
  }
  const list = scene.choices.find((choice) => choice.chosen.ranking)?.chosen.ranking;
  if (list !== ranking.list) refill(ranking, (ranking.list = list) && barList(list));
  if (tiles) state.basemap ? tiles.addTo(map) : tiles.remove();
  drawLabels();
}

function select(setName, index, fromList = false) {
  state.selected = setName ? [setName, index] : null;
  card.hidden = !setName;
  page.classList.toggle("selecting", Boolean(setName));
  refill(card, setName && cardContent(setName, index)).scrollTop = 0;
  if (setName && getComputedStyle(card).position === "fixed") map.getContainer().scrollIntoView();
  if (fromList) {
    card.focus({ preventScroll: true });
    const [anchor] = scene.sets[setName].anchors[index];
    if (anchor) map.panInside(position(...anchor), { padding: [40, 40] });
  }
  redraw();
}

// The study fills the map beside the legend or above it, whichever shows it larger.
function showAll() {
  map.invalidateSize({ animate: false });
  const view = boundsOf(scene.view);
  const floats = getComputedStyle(legend).position === "absolute";
  const margin = floats ? 36 : 16;
  const top = margin + (floats && timeline ? timeline.offsetHeight : 0);
  const paddingWith = (upright) => {
    legend.classList.toggle("upright", upright);
    const fits = legend.offsetHeight + top < map.getSize().y;
    return upright ? [fits ? legend.offsetWidth : Infinity, 0] : [0, floats ? legend.offsetHeight : 0];
  };
  const zoomWith = ([left, bottom]) => (left < Infinity ? map.getBoundsZoom(view, false, L.point(left + 2 * margin, bottom + margin + top)) : -1);
  const [left, bottom] = paddingWith(floats && zoomWith(paddingWith(true)) > zoomWith(paddingWith(false)));
  map.fitBounds(view, { paddingTopLeft: [left + margin, top], paddingBottomRight: [margin, bottom + margin], maxZoom: 18, animate: false });
}

function markClassAt(event) {
  const colour = pictureColourAt(event.originalEvent);
  for (const row of legend.querySelectorAll("[data-colour]")) row.classList.toggle("here", row.dataset.colour === colour);
}

features.on("click", (event) => {
  event.originalEvent.onFeature = true;
  select(...event.propagatedFrom.source);
});
features.on("mousemove", (event) => {
  const [setName, index] = event.propagatedFrom.source;
  const { noun, names, shapes } = scene.sets[setName];
  if (shapes[index] === "area") return;
  tooltip.setContent(element("span", {}, element("span", { class: "unit" }, noun, " "), names[index]));
  tooltip.setLatLng(event.latlng).addTo(map);
});
features.on("mouseout", () => tooltip.remove());
map.on("click", (event) => {
  if (!event.originalEvent.onFeature && state.selected) select(null);
  markClassAt(event);
});
map.on("mousemove", markClassAt);
document.addEventListener("keydown", (event) => event.key === "Escape" && select(null));

const buttons = L.control.zoom({ position: "topright" }).addTo(map).getContainer();
const whole = element("a", { href: "#", role: "button", title: "Show the whole study", "aria-label": "Show the whole study" }, "⌂");
L.DomEvent.disableClickPropagation(whole).on(whole, "click", (event) => (event.preventDefault(), showAll()));
buttons.append(whole);
L.control.scale({ position: "bottomright", imperial: false, maxWidth: 130 }).addTo(map);
map.attributionControl.setPrefix("dikerisk · Leaflet");
map.setMaxZoom(22);

const [[west, south], [east, north]] = scene.view;
page.style.setProperty("--shape", Math.min(2, (north - south + 1) / (east - west + 1)));
refill(legend, legendContent(visibleLayers()));
timeline?.update();
showAll();
redraw();
map.on("zoomend", () => (visibleLayers().some((layer) => layer.shape === "arrow") ? redraw() : sharpenPicture()));
map.on("moveend", drawLabels);

// A page in a hidden tab or notebook cell has no size until it is shown.
let lastWidth = map.getContainer().clientWidth;
new ResizeObserver(() => {
  if (lastWidth === map.getContainer().clientWidth) return;
  lastWidth = map.getContainer().clientWidth;
  showAll();
  redraw();
}).observe(map.getContainer());
