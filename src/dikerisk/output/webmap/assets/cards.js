// What the panel says of one feature: its figures, charts and bars.

const FIRST_BARS = 8;

function barRow(list, bar, place, low, high) {
  const share = (value) => (100 * (value - low)) / (high - low || 1);
  const [from, to] = [share(Math.min(0, bar.value)), share(Math.max(0, bar.value))];
  const style = `left:${from}%;width:${to - from}%` + (bar.colour ? `;background:${bar.colour}` : "");
  return element(
    bar.to ? "button" : "div",
    bar.to ? { class: "bar", type: "button", onclick: () => select(...bar.to, true) } : { class: "bar" },
    list.numbered && element("span", { class: "number" }, `${bar.number ?? place + 1}${bar.tied ? "≈" : ""}`),
    element("span", { class: "name" }, bar.name),
    element("span", { class: "value" }, estimate(bar.text)),
    element("span", { class: "track" }, element("i", { style })),
  );
}

function barList(list) {
  const values = [0, ...list.bars.map((bar) => bar.value)];
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const section = element("section", { class: list.numbered ? "bars numbered" : "bars" });
  function show(count) {
    const shown = list.bars.slice(0, count);
    const [hidden, absent] = [list.bars.length - shown.length, list.of - list.bars.length];
    return refill(
      section,
      heading(list.title, list.unit),
      shown.map((bar, place) => barRow(list, bar, place, low, high)),
      hidden > 0 && element("button", { class: "link", type: "button", onclick: () => show(Infinity) }, `Show ${hidden} more`),
      !hidden && absent > 0 && element("p", { class: "remark" }, `${absent} more are in the GeoPackage.`),
      shown.some((bar) => bar.tied) && element("p", { class: "remark" }, "≈ The sample cannot tell it from the next."),
    );
  }
  return show(list.bars.length > FIRST_BARS + 2 ? FIRST_BARS : Infinity);
}

function extraPart(extra) {
  if (extra.chart) return chartFigure(scene.charts[extra.chart]);
  return extra.bars ? barList(extra) : element("p", { class: "remark" }, extra.remark);
}

function figureList(rows) {
  return element(
    "dl",
    { class: "figures" },
    rows.map(([label, text, unit]) =>
      element(
        "div",
        {},
        element("dt", {}, label),
        element("dd", {}, element("b", {}, estimate(text)), unit ? [" ", element("span", { class: "unit" }, unit)] : null),
      ),
    ),
  );
}

function cardContent(setName, index) {
  const features = scene.sets[setName];
  const figures = features.figures.filter((figure) => figure.texts[index] !== null);
  return [
    element("button", { class: "close", type: "button", "aria-label": "Close", onclick: () => select(null) }, "×"),
    element("p", { class: "kind" }, features.noun),
    element("h2", {}, features.names[index]),
    figureList(figures.map((figure) => [figure.label, figure.texts[index], figure.unit])),
    (features.extras[index] || []).map(extraPart),
  ];
}
