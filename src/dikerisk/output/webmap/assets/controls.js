// The layer switches, the legend and the time slider.

const FRAME_MILLISECONDS = 280;

function chip(type, group, name, checked, change) {
  const input = element("input", { type, name: group, checked, onchange: () => (change(input.checked), redraw()) });
  return element("label", { class: "chip" }, input, element("span", {}, name));
}

function fieldset(title, ...chips) {
  return element("fieldset", {}, element("legend", {}, title), chips);
}

function choiceControl(choice, number) {
  const chips = choice.layers.map((layer, place) => {
    const control = chip("radio", `choice${number}`, layer.name, place === 0, () => (choice.chosen = layer));
    layer.input = control.firstChild;
    return control;
  });
  const stepped = choice.layers.filter((layer) => layer.steps?.label);
  for (const layer of stepped) {
    const { steps } = layer;
    const chips = steps.names.map((name, step) => chip("radio", `steps${number}`, name, step === steps.chosen, () => (steps.chosen = step)));
    layer.control = fieldset(`${steps.label} (years)`, chips);
  }
  return [fieldset(choice.title, chips), stepped.map((layer) => layer.control)];
}

function switchControls() {
  const toggle = (name, owner, key) => chip("checkbox", null, name, owner[key], (on) => (owner[key] = on));
  return fieldset(
    "Also show",
    scene.switches.map((layer) => toggle(layer.name, layer, "on")),
    toggle("Names", state, "names"),
    scene.basemap && toggle("Basemap", state, "basemap"),
  );
}

function swatch(shape, symbol) {
  const stroke = (colour, width) =>
    graphic("path", { d: "M4 8H22", stroke: colour, "stroke-width": width, "stroke-linecap": symbol.dashed ? "butt" : "round", "stroke-dasharray": symbol.dashed && "5 4" });
  const size = sized(symbol.size);
  const parts = {
    area: () => graphic("rect", { x: 1, y: 1, width: 24, height: 14, rx: 2, fill: symbol.dashed ? "none" : symbol.colour, stroke: "#0002" }),
    line: () => [symbol.cased && stroke(CASING, size + 1.6), stroke(symbol.colour, size)],
    point: () => graphic("circle", { cx: 13, cy: 8, r: Math.min(7.5, radiusOf(symbol.size)), fill: symbol.colour, stroke: symbol.cased && CASING }),
    arrow: () => graphic("path", { d: "M2 6.5H16V3L25 8L16 13V9.5H2Z", fill: symbol.colour }),
  };
  return graphic("svg", { width: 26, height: 16, "aria-hidden": "true" }, parts[shape]());
}

function legendRows(layer) {
  const faded = layer.shape === "area" && !layer.pictures;
  return (layer.symbols ?? [])
    .filter((symbol) => symbol.label)
    .map((symbol) =>
      element("li", { "data-colour": layer.pictures && symbol.colour, class: faded && "faded" }, swatch(layer.shape, symbol), symbol.label),
    );
}

function legendContent(layers) {
  const keyed = layers.filter((layer) => layer.title).map((layer) => {
    const step = layer.steps?.chosen;
    const rows = layer.steps?.dry?.[step] ? element("li", {}, "All land stays dry") : legendRows(layer);
    return element("section", {}, heading(layer.steps?.titles[step] ?? layer.title, layer.unit), element("ul", {}, rows));
  });
  const plain = layers.filter((layer) => !layer.title).flatMap(legendRows);
  return [keyed, plain.length > 0 && element("section", { class: "plain" }, element("ul", {}, plain))];
}

function timelineControl(choice, layer) {
  const { steps } = layer;
  let timer = null;
  function show(step) {
    const switched = choice.chosen !== layer;
    [steps.chosen, choice.chosen, layer.input.checked] = [step, layer, true];
    const passed = (time) => scene.fixed.flatMap((one) => one.since ?? []).filter((since) => since !== null && since <= time).length;
    const opened = passed(steps.times[step]);
    redraw(switched || opened !== steps.opened);
    steps.opened = opened;
  }
  function stop() {
    timer = void clearInterval(timer);
    refill(play, "▶").setAttribute("aria-label", "Play");
  }
  function start() {
    show(choice.chosen === layer && steps.chosen < steps.names.length - 1 ? steps.chosen : 0);
    timer = setInterval(() => (choice.chosen === layer && steps.chosen < steps.names.length - 1 ? show(steps.chosen + 1) : stop()), FRAME_MILLISECONDS);
    refill(play, "❚❚").setAttribute("aria-label", "Pause");
  }
  const play = element("button", { type: "button", "aria-label": "Play", onclick: () => (timer ? stop() : start()) }, "▶");
  const slider = element("input", { type: "range", min: 0, max: steps.names.length - 1, "aria-label": "Time", oninput: () => (stop(), show(+slider.value)) });
  const time = element("output");
  const node = element("div", { class: "timeline" }, play, slider, time);
  node.update = () => {
    const active = choice.chosen === layer;
    slider.value = active ? steps.chosen : 0;
    slider.setAttribute("aria-valuetext", steps.names[slider.value]);
    refill(time, active ? steps.names[steps.chosen] : "Play the flood");
  };
  return node;
}
