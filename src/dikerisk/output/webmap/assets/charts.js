// Small line charts, as SVG.

const PLOT = { width: 312, height: 158, right: 14, top: 8, bottom: 34 };

function tickText(value) {
  const [size, letters] = [[1e12, "tn"], [1e9, "bn"], [1e6, "M"]].find(([size]) => Math.abs(value) >= size) || [1, ""];
  return (value / size).toLocaleString("en-US", { maximumSignificantDigits: 7 }).replace("-", "−") + letters;
}

function evenTicks(low, high, least) {
  const rough = (high - low) / 6;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = Math.max(least, power * [1, 2, 5, 10].find((size) => size * power >= rough));
  const ticks = [];
  for (let count = Math.ceil(low / step - 1e-9); count * step <= high + step * 1e-9; count++) ticks.push(count * step || 0);
  return ticks;
}

function scaleOf(axis, values, from, to) {
  const along = axis.log ? Math.log10 : (value) => value;
  let low = along(Math.min(...values));
  let high = along(Math.max(...values));
  if (axis.chance || (axis.log && high - low < 2)) [low, high] = [Math.floor(low), Math.ceil(high)];
  if (high - low < 1e-9) [low, high] = [low - 1, high + 1];
  if (!axis.log) [low, high] = [low - (high - low) / 100, high + (high - low) / 100];
  const ticks = evenTicks(low, high, axis.log ? 1 : 0).map((tick) => (axis.log ? 10 ** tick : tick));
  return {
    ticks,
    text: (tick) => (axis.chance ? "1 in " + tickText(1 / tick) : tickText(tick)),
    place(value) {
      const share = axis.log && value <= 0 ? 0 : (along(value) - low) / (high - low);
      return +(from + Math.min(1, Math.max(0, share)) * (to - from)).toFixed(1);
    },
  };
}

function plottedLine(line, x, y) {
  const points = (shift) => line.x.map((value, i) => `${x.place(value)},${y.place(line.y[i] + shift(i))}`);
  const band = line.errors && [...points((i) => line.errors[i]), ...points((i) => -line.errors[i]).reverse()];
  return [
    band && graphic("polygon", { points: band.join(" "), fill: line.colour, opacity: 0.18 }),
    graphic("polyline", {
      points: points(() => 0).join(" "),
      stroke: line.colour,
      "stroke-dasharray": line.dashed && "4 3",
    }),
  ];
}

function chartFigure(chart) {
  const [right, bottom] = [PLOT.width - PLOT.right, PLOT.height - PLOT.bottom];
  const y = scaleOf(chart.y, chart.lines.flatMap((line) => line.y), bottom, PLOT.top);
  const left = 8 + 6 * Math.max(2, ...y.ticks.map((tick) => y.text(tick).length));
  const x = scaleOf(chart.x, chart.lines.flatMap((line) => line.x), left, right);
  const plot = graphic(
    "svg",
    { viewBox: `0 0 ${PLOT.width} ${PLOT.height}`, role: "img", "aria-label": chart.title },
    y.ticks.map((tick) => [
      graphic("line", { x1: left, x2: right, y1: y.place(tick), y2: y.place(tick) }),
      graphic("text", { x: left - 5, y: y.place(tick) + 3.5, "text-anchor": "end" }, y.text(tick)),
    ]),
    x.ticks.map((tick) => [
      graphic("line", { x1: x.place(tick), x2: x.place(tick), y1: PLOT.top, y2: bottom + 3 }),
      graphic("text", { x: x.place(tick), y: bottom + 15, "text-anchor": "middle" }, x.text(tick)),
    ]),
    graphic("text", { x: (left + right) / 2, y: PLOT.height - 3, "text-anchor": "middle" }, chart.x.label),
    chart.lines.map((line) => plottedLine(line, x, y)),
  );
  const keys = chart.lines
    .filter((line) => line.name)
    .map((line) =>
      element("span", {}, element("i", { style: `border-top:2px ${line.dashed ? "dashed" : "solid"} ${line.colour}` }), line.name),
    );
  return element("figure", { class: "chart" }, heading(chart.title, chart.y.label), plot, element("figcaption", {}, keys));
}
