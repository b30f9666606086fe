"use strict";
// The list of products: search, filter, sort, and the detail that a product opens to.

const PAGE = 50;
const NOTES = ["holdout", "shifted", "unsold", "few", "held", "misfit", "unpriced"];
const advised = data.verb === "advise";
const byId = (id) => document.getElementById(id);
const deciding = Boolean(byId("deciding"));
const [head, body] = [byId("list").tHead, byId("list").tBodies[0]];
const folded = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();

function change(share, row) {
  if (!Number.isFinite(share)) return "–";
  const arrow = row.tags.includes("cut") ? "▼" : row.tags.includes("rise") ? "▲" : "";
  const size = Math.abs(share) < 0.01 ? "<1%" : percent(Math.abs(share));
  return arrow ? `${arrow} ${size}` : "none";
}

const columns = [
  { key: "name", title: capital(data.noun) },
  { key: "stake", title: "At stake", format: whole },
  { key: "stock", title: "Stock", format: units },
  { key: "before", title: advised ? "Last price" : "Opening price", format: money, bold: !advised },
  { key: "after", title: advised ? "New price" : "Closing price", format: money, bold: advised },
  { key: "change", title: "Change", format: change },
  { key: "revenue", title: "Expected revenue", format: money },
  { key: "gain", title: "Gain, model-based", format: money },
  { key: "markdown", title: "Season markdown", format: money },
  { key: "margin", title: "Season margin", format: money },
  { key: "clear", title: "Should clear", format: percent },
].filter(({ key }) => key === "stake" || data.rows.some((row) => key in row));

const view = { column: columns[1], descending: true, limit: PAGE, found: [], undo: [] };
/** For each product that has been shown, its table row and, while it is open, its detail. */
const built = new Map();

function notes(row) {
  const tag = (kind) => (name) => element("span", { class: kind }, data.tags[name]);
  const among = (names) => row.tags.filter((name) => names.includes(name));
  return [...among(["look"]).map(tag("tag doubt")), ...among(NOTES).map(tag("tag"))];
}

function facts(row) {
  const said = [];
  if (advised && row.stock > 0 && "sales" in row && "after" in row) {
    const range = "low" in row ? ` (80% band: ${whole(row.low)} to ${whole(row.high)})` : "";
    said.push(`At ${money(row.after)} it should sell about ${units(row.sales)} in the first ${data.unit}${range}.`);
  }
  if (row.stock > 0 && "clear" in row) {
    said.push(`Averaged over slow and busy seasons, ${percent(row.clear)} of the stock sells.`);
  }
  if (row.shortfall > 0) said.push(`That misses its target by ${units(100 * row.shortfall)} points.`);
  return said.join(" ");
}

/** The charts' numbers, for those who cannot point at them. It is filled when first opened. */
function numbers(series) {
  const shifts = new Map(series.shifts);
  const cells = [
    ["Price", (t) => series.prices[t] ?? series.plan[t], money],
    ["Sold", (t) => series.sales[t], units],
    ["Level", (t) => series.level[t], units],
    ["Shift", (t) => shifts.get(t), shiftText],
    ["Forecast", (t) => series.forecast[t], units],
    ["Low", (t) => series.low[t], units],
    ["High", (t) => series.high[t], units],
    ["Stock left", (t) => series.left[t], units],
  ].filter(([, at]) => series.labels.some((_, t) => at(t) != null));
  const details = element("details", {}, element("summary", {}, "The numbers"));
  const fill = () => {
    const titles = [capital(data.unit), ...cells.map(([title]) => title)];
    const top = element("tr", {}, ...titles.map((title) => element("th", { scope: "col" }, title)));
    const lines = element("tbody");
    series.labels.forEach((label, t) => {
      const values = cells.map(([, at, format]) => element("td", {}, at(t) == null ? "" : format(at(t))));
      lines.append(element("tr", {}, element("th", { scope: "row" }, label), ...values));
    });
    details.append(element("table", {}, element("thead", {}, top), lines));
  };
  details.addEventListener("toggle", fill, { once: true });
  return details;
}

function sizes(row) {
  const cells = [
    ["Stock", (size) => units(size.stock)],
    ["Last price", (size) => money(size.before)],
    ["New price", (size) => money(size.after)],
    [`Should sell this ${data.unit}`, (size) => units(size.sales)],
    ["80% band", (size) => (size.stock > 0 && size.low !== null ? `${whole(size.low)} to ${whole(size.high)}` : "–")],
  ];
  const top = ["Size", ...cells.map(([title]) => title)].map((title) => element("th", { scope: "col" }, title));
  const lines = sizesOf(row).map((size) => {
    const values = cells.map(([, text]) => element("td", {}, text(size)));
    return element("tr", {}, element("th", { scope: "row" }, size.name), ...values);
  });
  return element("table", { class: "sizes" }, element("thead", {}, element("tr", {}, ...top)), element("tbody", {}, ...lines));
}

function expand(row, shown) {
  const cell = element("td", { colspan: shown.line.cells.length });
  const say = (kind, text) => text && cell.append(element("p", { class: kind }, text));
  say("reason", row.reason);
  say("facts", facts(row));
  say("notice", row.message && `${capital(row.message)}.`);
  if (row.tags.includes("misfit")) {
    say("notice", "Its recent forecasts missed by more units than it sold, so trust this one less.");
  }
  if ("dropped" in row) say("quiet", "Its charts are left out, to keep this file small.");
  if (row.sizes && (row.sizes.length > 1 || row.sizes[0][0] !== row.name)) cell.append(sizes(row));
  shown.detail = element("tr", { class: "detail" }, cell);
  shown.line.after(shown.detail);
  if (!row.charts) return;

  const [series, figures] = [timeline(row), element("div", { class: "figures" })];
  cell.append(figures, numbers(series));
  for (const { title, note, chart } of panelsOf(row, series)) {
    const canvas = element("canvas", { role: "img", "aria-label": `${title}; see the numbers below` });
    const caption = element("figcaption", {}, title, element("span", {}, note && ` (${note})`));
    const frame = element("div", { class: "chart" }, canvas);
    figures.append(element("figure", {}, caption, frame));
    overTime(canvas, chart);
  }
}

function collapse(shown) {
  shown.detail.querySelectorAll("canvas").forEach((canvas) => Chart.getChart(canvas).destroy());
  shown.detail.remove();
  delete shown.detail;
}

function build(row) {
  const button = element("button", { type: "button", "aria-expanded": false }, row.name || "(no name)");
  const cells = columns.slice(1).map(({ key, format, bold }) => {
    return element("td", bold ? { class: "price" } : {}, format(row[key], row));
  });
  const line = element("tr", { class: "product" }, element("th", { scope: "row" }, button), ...cells);
  const shown = { line, select: row.options && chooser(row, decided) };
  if (deciding) line.append(element("td", { class: "text" }, shown.select ?? ""));
  line.append(element("td", { class: "text" }, ...notes(row)));
  shown.select?.refresh();
  line.addEventListener("click", ({ target }) => {
    // To select a price and copy it is not to ask for the charts.
    if (target.closest("select")) return;
    if (target !== button && !getSelection().isCollapsed) return;
    if (shown.detail) collapse(shown);
    else expand(row, shown);
    button.setAttribute("aria-expanded", "detail" in shown);
  });
  built.set(row, shown);
  return shown;
}

const names = new Intl.Collator("en", { numeric: true });

/** Blanks go last, whichever way the rest are sorted. */
function compare(a, b) {
  const { key } = view.column;
  if (!(key in a && key in b)) return (key in b) - (key in a);
  const order = key === "name" ? names.compare(a.name, b.name) : a[key] - b[key];
  return view.descending ? -order : order;
}

function show() {
  const words = folded(byId("search").value).split(/\s+/).filter(Boolean);
  const tag = byId("filters").querySelector(":checked").value;
  const category = byId("category")?.value;
  const text = (row) => (row.folded ??= folded([row.name, ...(row.sizes ?? []).map(([name]) => name)].join(" ")));
  const matches = (row) => words.every((word) => text(row).includes(word)) && (!category || row.category === category);
  const found = data.rows.filter((row) => (!tag || row.tags.includes(tag)) && matches(row)).sort(compare);
  const rows = found.slice(0, view.limit).map((row) => built.get(row) ?? build(row));
  body.replaceChildren(...rows.flatMap(({ line, detail }) => (detail ? [line, detail] : [line])));

  for (const { header } of columns) header.removeAttribute("aria-sort");
  view.column.header.setAttribute("aria-sort", view.descending ? "descending" : "ascending");
  const chosen = [category, data.tags[tag], words.length && `“${byId("search").value.trim()}”`].filter(Boolean);
  const which = chosen.length ? ` (${chosen.join(", ")})` : "";
  byId("shown").textContent = found.length
    ? `Showing ${whole(rows.length)} of ${whole(found.length)}${which}.`
    : `No ${data.noun} matches${which}.`;
  view.found = found.filter((row) => row.options);
  if (deciding) byId("matching").textContent = `For ${which ? "these" : "all"} ${whole(view.found.length)}:`;
  byId("more").hidden = byId("all").hidden = rows.length === found.length;
}

/** After a change, which the pairs in `undo` would take back. */
function decided(undo = []) {
  view.undo = undo;
  built.forEach(({ select }) => select?.refresh());
  byId("decided").textContent = summary();
  byId("undo").disabled = !undo.length;
}

function showFirst() {
  view.limit = PAGE;
  show();
}

/** Moves the focus to the first new row, since the button may be gone. */
function showMore(count) {
  const first = view.limit;
  view.limit += count;
  show();
  body.querySelectorAll(".product button")[first].focus();
}

for (const column of columns) {
  const button = element("button", { type: "button" }, column.title);
  column.header = element("th", { scope: "col" }, button);
  button.addEventListener("click", () => {
    view.descending = view.column === column ? !view.descending : column.key !== "name";
    view.column = column;
    showFirst();
  });
}
const plain = [...(deciding ? ["Decision"] : []), "Notes"].map((title) => element("th", { scope: "col", class: "text" }, title));
head.append(element("tr", {}, ...columns.map(({ header }) => header), ...plain));
byId("category")?.addEventListener("change", showFirst);
if (deciding) {
  for (const button of byId("bulk").querySelectorAll("[value]")) {
    button.addEventListener("click", () => decided(decide(view.found.map((row) => [row, chosenBy(button.value, row)]))));
  }
  byId("undo").addEventListener("click", () => decided(decide(view.undo)));
  byId("save").addEventListener("click", save);
  // The same report may be open in another tab.
  addEventListener("storage", () => (restore(), decided()));
  decided();
}
byId("search").addEventListener("input", showFirst);
byId("filters").addEventListener("change", showFirst);
byId("more").addEventListener("click", () => showMore(PAGE));
byId("all").addEventListener("click", () => showMore(Infinity));
show();
