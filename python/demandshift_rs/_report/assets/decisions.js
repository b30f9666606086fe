"use strict";
// The buyer's decisions: what they cost, keeping them through a reload, and saving them as a file.

const SIZE = ["name", "status", "stock", "before", "after", "sales", "low", "high", "full", "lowest", "seen"];
const sizesOf = (row) => row.sizes.map((size) => Object.fromEntries(SIZE.map((key, at) => [key, size[at]])));
const STORE = `demandshift ${data.deciding.key}`;
const decidable = data.rows.filter((row) => row.options);

/** By a row's place in the data: "accept", "refuse" or a price. */
const decisions = new Map();
const places = new Map(data.rows.map((row, place) => [row, place]));
const decisionOf = (row) => decisions.get(places.get(row));
let isKept = true;

function restore() {
  decisions.clear();
  try {
    for (const [place, choice] of JSON.parse(localStorage.getItem(STORE) ?? "[]")) decisions.set(place, choice);
  } catch {
    isKept = false;
  }
}

/** Takes pairs of a row and a choice, and returns the pairs that would undo them. */
function decide(pairs) {
  const before = pairs.map(([row]) => [row, decisionOf(row)]);
  for (const [row, choice] of pairs) {
    if (choice === undefined) decisions.delete(places.get(row));
    else decisions.set(places.get(row), choice);
  }
  try {
    localStorage.setItem(STORE, JSON.stringify([...decisions]));
  } catch {
    isKept = false;
  }
  return before;
}

const isNear = (a, b) => Math.abs(a - b) < 0.005;

function priceOf(row, choice = decisionOf(row)) {
  return typeof choice === "number" ? choice : choice === "refuse" ? row.before : row.after;
}

/** That of the nearest price on offer, since a style's sizes may have had different last prices. */
function costOf(row, choice = decisionOf(row)) {
  const price = priceOf(row, choice);
  const nearer = (a, b) => (Math.abs(a[0] - price) <= Math.abs(b[0] - price) ? a : b);
  return Number.isFinite(price) ? row.options.reduce(nearer)[1] : 0;
}

const choiceAt = (row, price) => (isNear(price, row.after) ? "accept" : isNear(price, row.before) ? "refuse" : price);

/** What one of the buttons for many rows makes of a row's decision. */
function chosenBy(action, row) {
  if (action === "clear") return undefined;
  if (action === "accept") return action;
  if (action === "refuse") return "before" in row ? choiceAt(row, row.before) : decisionOf(row);
  const at = row.options.findIndex(([price]) => isNear(price, priceOf(row)));
  const next = row.options[at + (action === "lower" ? 1 : -1)];
  return next ? choiceAt(row, next[0]) : decisionOf(row);
}

const costText = (cost) => `${cost < 0 ? "adds" : "costs"} ${money(Math.abs(cost))}`;

function chooser(row, changed) {
  const select = element("select", { "aria-label": `Decision for ${row.name}`, autocomplete: "off" });
  const choices = [undefined, "accept"];
  select.append(element("option", {}, "Not decided"), element("option", {}, `Accept ${money(row.after)}`));
  const others = row.options.map(([price]) => choiceAt(row, price)).filter((choice) => choice !== "accept");
  for (const choice of others.sort((a, b) => (b === "refuse") - (a === "refuse"))) {
    const words = choice === "refuse" ? `Refuse: keep ${money(row.before)}` : `Post ${money(choice)}`;
    select.append(element("option", {}, `${words}, ${costText(costOf(row, choice))}`));
    choices.push(choice);
  }
  select.addEventListener("change", () => changed(decide([[row, choices[select.selectedIndex]]])));
  select.refresh = () => {
    select.selectedIndex = Math.max(choices.indexOf(decisionOf(row)), 0);
    select.classList.toggle("decided", select.selectedIndex > 0);
  };
  return select;
}

function summary() {
  const differing = decidable.filter((row) => ![undefined, "accept"].includes(decisionOf(row)));
  const cost = differing.reduce((sum, row) => sum + costOf(row), 0);
  const said = [`${whole(decisions.size)} of ${whole(decidable.length)} decided.`];
  if (differing.length) said.push(`Changing ${whole(differing.length)} ${costText(cost)}.`);
  if (!isKept) said.push("This browser keeps nothing, so save before you reload.");
  return said.join(" ");
}

/** An apostrophe keeps a spreadsheet from running a name as a formula. `export` passes over it. */
function csvCell(value) {
  if (typeof value !== "string") return Number.isFinite(value) ? value.toFixed(2) : "";
  return `"${value.replace(/^(?=\s*[=+@-])/, "'").replaceAll('"', '""')}"`;
}

/** A table of advice, with the prices that were decided on. */
function decisionsFile() {
  const lines = ["product,status,price,last_price,full_price,lowest_recent_price,date,decision,advised_price,full_price_seen"];
  for (const row of data.rows) {
    const choice = decisionOf(row);
    const word = typeof choice === "number" ? "override" : (choice ?? "");
    for (const size of sizesOf(row)) {
      const price = size.after === null ? null : priceOf(size, choice ?? "accept");
      const cells = [size.name, size.status, price, size.before, size.full, size.lowest, data.deciding.date, word, size.after, size.seen !== 0];
      lines.push(cells.map(csvCell).join(","));
    }
  }
  return new Blob([`\ufeff${lines.join("\r\n")}\r\n`], { type: "text/csv" });
}

function save() {
  const link = element("a", { href: URL.createObjectURL(decisionsFile()), download: "decisions.csv" });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

restore();
