"use strict";
// The charts. Series differ in shape or dash as well as in colour.

const data = JSON.parse(document.getElementById("data").textContent);
const [INK, GREY, BLUE, BAND, AMBER] = ["#1b2430", "#aab3be", "#0a5fa3", "#0a5fa330", "#a85a00"];
const DASHED = [6, 4];

function formatter(options) {
  const format = new Intl.NumberFormat("en-US", options).format;
  return (value) => (Number.isFinite(value) ? format(value).replace("-", "−") : "–");
}
const money = formatter({ minimumFractionDigits: 2, maximumFractionDigits: 2 });
const whole = formatter({ maximumFractionDigits: 0 });
const tenths = formatter({ maximumFractionDigits: 1 });
const units = (value) => (value < 100 ? tenths(value) : whole(value));
const percent = formatter({ style: "percent" });
const finePercent = formatter({ style: "percent", maximumFractionDigits: 1 });
const capital = (text) => text[0].toUpperCase() + text.slice(1);

/** An element. Text among its `children` is never read as markup. */
function element(tag, attributes = {}, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

Object.assign(Chart.defaults, {
  animation: false,
  maintainAspectRatio: false,
  color: "#55606e",
  locale: "en-US",
  devicePixelRatio: Math.max(2, devicePixelRatio),
});
Chart.defaults.font.family = getComputedStyle(document.body).fontFamily;
Object.assign(Chart.defaults.plugins.legend, { align: "end", onClick: null });

/** Draws a dashed upright line, with its words, at each of a chart's `marks`. */
const marker = {
  id: "marker",
  afterDatasetsDraw({ ctx, chartArea: area, scales }, _, { marks }) {
    ctx.save();
    ctx.font = `600 12px ${Chart.defaults.font.family}`;
    ctx.lineJoin = "round";
    const taken = [];
    for (const { at, text, colour } of marks) {
      const [left, right] = [Math.floor, Math.ceil].map((end) => scales.x.getPixelForValue(end(at)));
      const [x, width] = [(left + right) / 2, ctx.measureText(text).width];
      const start = x + width + 5 > area.right ? x - width - 5 : x + 5;
      let line = taken.findIndex((end) => end < start);
      if (line < 0) line = taken.length;
      taken[line] = start + width + 5;
      Object.assign(ctx, { strokeStyle: colour, fillStyle: colour, lineWidth: 1 });
      ctx.setLineDash([2, 3]);
      ctx.beginPath();
      ctx.moveTo(x, area.top);
      ctx.lineTo(x, area.bottom);
      ctx.stroke();
      Object.assign(ctx, { strokeStyle: "#fff", lineWidth: 4 });
      ctx.setLineDash([]);
      ctx.strokeText(text, start, area.top + 12 + 15 * line);
      ctx.fillText(text, start, area.top + 12 + 15 * line);
    }
    ctx.restore();
  },
};

function line(label, values, colour, more = {}) {
  // A lone value makes no line, so it gets a dot.
  const alone = ({ dataIndex: t }) => (values[t - 1] == null && values[t + 1] == null ? 3 : 0);
  const style = { borderColor: colour, backgroundColor: colour, borderWidth: 2, pointRadius: alone };
  return { type: "line", label, data: values, ...style, ...more };
}

function bars(label, values, colour) {
  return { type: "bar", label, data: values, backgroundColor: colour, order: 1, maxBarThickness: 40 };
}

/** The legend shows a line as a line, with its dashes, and a band or a bar as a block. */
function legendOf(chart) {
  const shown = chart.data.datasets.filter((set) => !set.unlisted && set.data.some(Number.isFinite));
  return shown.map((set) => ({
    text: set.legend ?? set.label,
    pointStyle: set.type === "bar" || set.fill ? "rect" : "line",
    fillStyle: set.backgroundColor,
    strokeStyle: set.borderColor ?? set.backgroundColor,
    lineWidth: set.borderWidth ?? 0,
    lineDash: set.borderDash ?? [],
  }));
}

function overTime(canvas, { labels, datasets, marks, format, fromZero }) {
  const ticks = { maxRotation: 0, autoSkipPadding: 24 };
  const title = { display: data.unit === "period", text: "Period", padding: 0 };
  const label = (item) => `${item.dataset.label}: ${format(item.raw)}`;
  return new Chart(canvas, {
    data: { labels, datasets },
    plugins: [marker],
    options: {
      interaction: { mode: "index", intersect: false },
      scales: {
        x: { type: "category", offset: true, grid: { display: false }, ticks, title },
        y: { beginAtZero: fromZero, grace: fromZero ? 0 : "30%", ticks: { maxTicksLimit: 6 } },
      },
      plugins: {
        marker: { marks },
        legend: {
          display: datasets.length > 1,
          labels: { generateLabels: legendOf, usePointStyle: true, pointStyleWidth: 24 },
        },
        tooltip: { filter: (item) => item.raw != null, callbacks: { label } },
      },
    },
  });
}

/** A product's series on one axis of time: its past, then the season ahead. */
function timeline(row) {
  const { now = 0, start = now, shifts = [] } = row.charts;
  const parsed = (key) => row.charts[key]?.split(",").map((x) => (x === "" ? null : Number(x))) ?? [];
  const [past, ahead] = [now - start, parsed("plan").length];
  const blanks = (count) => Array(count).fill(null);
  const series = { past, ahead, shifts };
  for (const key of ["sales", "prices", "level"]) series[key] = [...parsed(key), ...blanks(ahead)];
  for (const key of ["plan", "forecast", "low", "high", "left"]) {
    series[key] = [...blanks(past), ...parsed(key)];
  }
  series.labels = blanks(past + ahead).map((_, t) => data.labels[start + t] ?? String(t + 1));
  return series;
}

function shiftText(size) {
  if (size >= 3) return `▲ ${whole(size)}-fold`;
  return size > 1 ? `▲ ${percent(size - 1)}` : `▼ ${percent(1 - size)}`;
}

/** What to draw of a product: for each chart, its caption and its series. */
function panelsOf(row, series) {
  const { labels, past, ahead } = series;
  const now = past && ahead ? [{ at: past - 0.5, text: "Now", colour: INK }] : [];
  const shifts = series.shifts.map(([at, size]) => ({ at, text: shiftText(size), colour: AMBER }));
  const gone = series.left.indexOf(0);
  const out = gone >= 0 && gone < past + ahead - 1 ? [{ at: gone + 0.5, text: "Sold out", colour: INK }] : [];
  const marks = [...shifts, ...now, ...out];
  const edge = { borderWidth: 0, pointRadius: 0 };
  const band = [
    line("High", series.high, BAND, { ...edge, fill: "+1", legend: "80% band" }),
    line("Low", series.low, BAND, { ...edge, unlisted: true }),
  ];
  const sales = [
    bars("Sold", series.sales, GREY),
    line("Level", series.level, INK, { spanGaps: true }),
    line("Forecast", series.forecast, BLUE, { borderDash: DASHED }),
    ...band,
  ];
  const prices = [
    line("Charged", series.prices, INK, { stepped: "middle" }),
    line("Planned", series.plan, BLUE, { stepped: "middle", borderDash: DASHED }),
  ];
  const panels = [
    {
      title: `Units sold each ${data.unit}`,
      note: shifts.length ? "▲ and ▼ mark shifts in demand" : "",
      chart: { labels, datasets: sales, marks, format: units, fromZero: true },
    },
    {
      title: "Price",
      note: data.verb === "advise" && ahead > 1 ? "the likeliest; later prices will move with sales" : "",
      chart: { labels, datasets: prices, marks: now, format: money, fromZero: false },
    },
  ];
  // The first is drawn wide. With no past to show, prices matter most.
  if (!past) panels.reverse();
  if (ahead) {
    const datasets = [bars("Left", [row.stock, ...series.left.slice(past)], "#6f9fc8")];
    const axis = ["Now", ...labels.slice(past)];
    panels.push({
      title: `Stock left after each ${data.unit}`,
      note: data.verb === "advise" ? "expected" : "if sales go just as forecast",
      chart: { labels: axis, datasets, marks: [], format: units, fromZero: true },
    });
  }
  return panels;
}

function drawCurve({ lever, axis, points }) {
  const format = lever === "budget" ? whole : finePercent;
  const chosen = { pointStyle: "rectRot", pointRadius: 9, pointHoverRadius: 10, order: -1, clip: false };
  const label = ({ raw }) => `${axis} ${format(raw.x)}, revenue ${whole(raw.y)}`;
  const titled = (text) => ({ display: true, text });
  new Chart(document.getElementById(`curve-${lever}`), {
    type: "scatter",
    data: {
      datasets: [
        { label: "Other plans", data: points, showLine: true, borderColor: BLUE, backgroundColor: BLUE },
        { label: "This plan", data: points.filter((x) => x.chosen), backgroundColor: AMBER, ...chosen },
      ],
    },
    options: {
      scales: {
        x: { title: titled(axis), ticks: { callback: format, maxTicksLimit: 7 } },
        y: { title: titled("Expected revenue"), ticks: { maxTicksLimit: 6 }, grace: "5%" },
      },
      plugins: { legend: { labels: { usePointStyle: true } }, tooltip: { callbacks: { label } } },
    },
  });
}

data.curves.forEach(drawCurve);
