"use strict";
// Users' text is only ever set as text. What is set as markup was escaped when the page was made.
// Money arrives written out, and is never a number here.

const MOST_LISTED = 100;
const OPEN_LEVELS = 3;
const byId = (id) => document.getElementById(id);
const dialog = document.querySelector("dialog");
const NAMES = JSON.parse(byId("amounts").dataset.names);

function make(tag, className, ...children) {
  const element = Object.assign(document.createElement(tag), { className });
  element.append(...children.filter(Boolean));
  return element;
}

const span = (className, text) => text && make("span", className, text);
const clock = (time) => time.slice(0, 16).replace("T", " ");

function unpack(packed) {
  const bytes = Uint8Array.from(atob(packed), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).text();
}

const unpacked = new Map();
function data(element) {
  if (!unpacked.has(element)) unpacked.set(element, unpack(element.dataset.packed).then(JSON.parse));
  return unpacked.get(element);
}

// Tables

async function unfold(button) {
  const packed = button.dataset.rows;
  delete button.dataset.rows;
  if (packed) button.closest("tr").insertAdjacentHTML("afterend", await unpack(packed));
}

async function showMore(button) {
  await unfold(button);
  const row = button.closest("tr");
  row.nextElementSibling.querySelector("button")?.focus({ preventScroll: true });
  row.remove();
}

async function toggle(button) {
  await unfold(button);
  const wasOpen = button.ariaExpanded === "true";
  button.ariaExpanded = String(!wasOpen);
  let row = button.closest("tr");
  while ((row = row.nextElementSibling)?.matches(".child")) row.hidden = wasOpen;
}

// The amounts that a figure is the sum of

function picked(amount, { start, end, charge, ...exactly }) {
  return (
    (!start || (start <= amount.period && amount.period < end)) &&
    (!charge || charge.includes(amount.charge)) &&
    Object.entries(exactly).every(([name, value]) => amount[name] === value)
  );
}

async function why(button) {
  const choice = JSON.parse(button.dataset.why);
  const all = (await data(byId("amounts"))).filter((amount) => picked(amount, choice));
  const amounts = all[0].currency ? all.filter((amount) => amount.currency) : all;
  const common = (name) => amounts.every((amount) => amount[name] === amounts[0][name]) && amounts[0][name];
  const scope = [common("participant"), common("resource"), NAMES[common("charge")]].filter(Boolean);
  byId("why-scope").textContent = scope.join(" · ") || "All participants";
  byId("why-title").textContent = button.textContent.replace(/^(-?)(?=\d)/, "$1€");
  byId("why-amounts").replaceChildren(...(amounts.length > 1 ? listing(amounts) : []));
  dialog.showModal();
  dialog.scrollTop = 0;
  await explain(amounts[0]);
}

function listing(amounts) {
  const body = make("tbody", "");
  const list = (from) => {
    const added = amounts.slice(from, from + MOST_LISTED).map((amount, at) => option(amount, from + at === 0));
    body.append(...added);
    if (from + MOST_LISTED >= amounts.length) return added;
    const more = make("button", "more", "more");
    const row = make("tr", "", Object.assign(make("td", "", more), { colSpan: 5 }));
    more.onclick = (event) => {
      event.stopPropagation();
      row.remove();
      list(from + MOST_LISTED)[0].click();
    };
    body.append(row);
    return added;
  };
  list(0);
  const count = amounts.length.toLocaleString("en-IE");
  const hint = make("p", "hint", `The sum of ${count} amounts, largest first. Choose one to see why.`);
  return [hint, make("div", "scroll", make("table", "", body))];
}

function option(amount, checked) {
  const radio = Object.assign(make("input", ""), { type: "radio", name: "amount", checked });
  radio.ariaLabel = `${amount.resource}, ${clock(amount.period)}, ${amount.charge}, ${amount.euro}`;
  const row = make(
    "tr",
    "",
    make("td", "", radio, clock(amount.period)),
    make("td", "", amount.resource),
    make("td", "", NAMES[amount.charge]),
    make("td", "number quiet", amount.sterling),
    make("td", "number", amount.euro),
  );
  // An arrow key that moves to a radio button clicks it too.
  row.onclick = () => {
    radio.checked = true;
    radio.focus();
    explain(amount);
  };
  return row;
}

// One amount's explanation

async function bundleOf({ day, period, resource, run }) {
  if (!document.querySelector("form")) {
    const inside = byId(`day-${day}`);
    const bundle = inside && (await data(inside));
    if (bundle?.subjects[`${period} ${resource}`]) return bundle;
    throw Error("A long report explains only its largest amounts. Make one for fewer days, or use `semsettle explain`.");
  }
  const response = await fetch(`explanation?${new URLSearchParams({ run, resource, period })}`).catch(() => {
    throw Error("Airflow did not answer.");
  });
  if (response.ok) return response.json();
  if ([401, 403].includes(response.status)) throw Error("Your login has ended. Reload the page to log in.");
  const failure = await response.json().catch(() => ({}));
  throw Error(failure.detail ?? `Airflow answered with status ${response.status}.`);
}

async function explanationOf(amount) {
  const { subjects, fields, lines } = await bundleOf(amount);
  const nodes = new Map();
  function node(number) {
    if (!nodes.has(number)) {
      const line = Object.fromEntries(fields.map((field, at) => [field, lines[number][at]]));
      nodes.set(number, { ...line, children: line.children.map(node) });
    }
    return nodes.get(number);
  }
  const { trees, picture } = subjects[`${amount.period} ${amount.resource}`];
  return { trees: trees.map(node), picture };
}

let latest;
async function explain(amount) {
  latest = amount;
  const sums = amount.sterling ? `${amount.euro}, or ${amount.sterling}` : amount.euro;
  const heading = [
    make("h3", "", `${amount.resource} at ${clock(amount.period)} UTC: ${amount.charge} `, span("whole", sums)),
    make("p", "hint", `Settlement Day ${amount.day}, as run ${amount.run} published it.`),
  ];
  const show = (...parts) => latest === amount && byId("why-explanation").replaceChildren(...heading, ...parts);
  show(make("p", "hint", "Working it out…"));
  try {
    const { trees, picture } = await explanationOf(amount);
    const figure = picture ? [Object.assign(make("figure", "picture"), { innerHTML: picture })] : [];
    show(...figure, make("div", "tree", ...unfolded(trees, amount.charge, picture ? 1 : OPEN_LEVELS)));
  } catch (error) {
    show(make("p", "alert", error.message));
  }
}

// The charge that was asked about leads, after its conversion and any figure that is not reached.
function unfolded(trees, charge, levels) {
  const name = charge === "CSU_WORKAROUND" ? "workaround_due" : charge;
  const asked = trees.flatMap((tree) => [tree, ...tree.children]).find((node) => node.name === name);
  const about = (tree) => tree.name.startsWith(`${charge} in `) || tree.name.endsWith(" as published");
  const others = trees.filter((tree) => tree !== asked && !about(tree));
  const main = asked ? [asked] : others.splice(0, 1);
  const lead = make("div", "", ...main.map((tree) => branch(tree, levels)));
  const all = make("button", "link screen", "Open every line");
  all.onclick = () => lead.replaceChildren(...main.map((tree) => branch(tree, Infinity)));
  return [
    all,
    ...trees.filter(about).map((tree) => branch(tree, 0)),
    lead,
    others.length && make("h3", "", "Also in this period"),
    ...others.map((tree) => branch(tree, 0)),
  ];
}

// Open for so many levels down its first term that is not 0, where the money comes from; or all of it.
// A line that occurs twice is open only the first time. What is under a closed line is made when it opens.
function branch(node, levels, opened = new Set()) {
  const line = make(
    node.children.length ? "summary" : "div",
    "line",
    make("b", "", node.name),
    ` = ${node.value || "missing"} `,
    span("source", [node.clause, node.version, node.origin].filter(Boolean).join(" · ")),
    " ",
    span(`mark ${node.mark}`, node.mark),
    span("formula", node.formula),
    span("formula", node.filled && `= ${node.filled}`),
    span(node.name.endsWith(" as published") ? "note alert" : "note", node.note),
  );
  if (!node.children.length) return line;
  const element = make("details", "", line);
  const first = node.children.find((child) => /[1-9]/.test(child.value)) ?? node.children[0];
  const under = (child) => branch(child, child === first || levels === Infinity ? levels - 1 : 0, opened);
  const fill = () => element.append(make("div", "below", ...node.children.map(under)));
  if (levels > 0 && !opened.has(node)) {
    opened.add(node);
    element.open = true;
    fill();
  } else {
    element.addEventListener("toggle", fill, { once: true });
  }
  return element;
}

document.addEventListener("click", (event) => {
  const button = event.target.closest("button");
  if (button?.matches(".why")) why(button);
  else if (button?.matches(".toggle")) toggle(button);
  else if (button?.matches(".more")) showMore(button);
  else if (button?.id === "why-close") dialog.close();
  else if (event.target === dialog && event.clientX < dialog.getBoundingClientRect().left) dialog.close();
});
