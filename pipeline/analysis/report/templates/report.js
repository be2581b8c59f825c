// Users' text is only ever set as text. What is set as markup was escaped when the page was made.
// Money arrives written out, and is never a number here.

const MOST_LISTED = 100;
const OPEN_LEVELS = 3;
const TOO_LONG = "A long report explains only its largest amounts. Make one for fewer days, or use `semsettle explain`.";
const byId = (id) => document.getElementById(id);
const dialog = document.querySelector("dialog");
const ABOUT = JSON.parse(byId("about").dataset.json);

function make(tag, className, ...children) {
  const element = Object.assign(document.createElement(tag), { className });
  element.append(...children.filter(Boolean));
  return element;
}

const span = (className, text) => text && make("span", className, text);
const money = (sign, text) => text.replace(/\B(?=(\d{3})+\.)/g, ",").replace(/^-?/, `$&${sign}`);
const clock = (time) => time.slice(0, 16).replace("T", " ");

function unpack(packed) {
  const bytes = Uint8Array.from(atob(packed), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).text();
}

const unpacked = new Map();
function inside(name, read = (content) => content) {
  const packed = byId(`packed-${name}`)?.dataset.packed;
  if (packed && !unpacked.has(name)) unpacked.set(name, unpack(packed).then(JSON.parse).then(read));
  return unpacked.get(name);
}

async function ask(route, question) {
  const response = await fetch(`${route}?${new URLSearchParams(question)}`).catch(() => {
    throw Error("Airflow did not answer.");
  });
  if (response.ok) return response.json();
  if ([401, 403].includes(response.status)) throw Error("Your login has ended. Reload the page to log in.");
  const failure = await response.json().catch(() => ({}));
  throw Error(failure.detail ?? `Airflow answered with status ${response.status}.`);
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

const asRows = (columns) =>
  columns.day.map((_, at) => Object.fromEntries(Object.entries(columns).map(([name, cells]) => [name, cells[at]])));

// Gives how many amounts there are, and some of them from `skip` on.
async function amountsOf(pick, skip) {
  if (ABOUT.runs) {
    const own = JSON.stringify({ participant: ABOUT.participant, ...pick });
    const { count, amounts } = await ask("amounts", { runs: ABOUT.runs, pick: own, skip });
    return { count, whole: true, some: asRows(amounts) };
  }
  const { whole, rows } = await inside("amounts", (held) => ({ ...held, rows: asRows(held.amounts) }));
  const all = rows.filter((amount) => picked(amount, pick));
  // A zero is listed only where there is nothing else.
  const found = all[0]?.currency ? all.filter((amount) => amount.currency) : all;
  if (!found.length) throw Error(TOO_LONG);
  return { count: found.length, whole, some: found.slice(skip, skip + MOST_LISTED) };
}

let latest;
async function why(button) {
  const pick = (latest = JSON.parse(button.dataset.why));
  const charge = pick.charge?.length === 1 && ABOUT.titles[pick.charge[0]];
  const about = [pick.participant ?? ABOUT.participant, pick.resource, charge].filter(Boolean);
  byId("why-scope").textContent = about.join(" · ");
  byId("why-title").textContent = button.textContent.replace(/^(-?)(?=\d)/, "$1€");
  byId("why-amounts").replaceChildren();
  byId("why-explanation").replaceChildren(make("p", "hint", "Working it out…"));
  dialog.showModal();
  dialog.scrollTop = 0;
  try {
    const found = await amountsOf(pick, 0);
    if (latest !== pick) return;
    if (found.count > 1 || !found.whole) byId("why-amounts").append(...listing(pick, found));
    await explain(found.some[0]);
  } catch (error) {
    byId("why-explanation").replaceChildren(make("p", "alert", error.message));
  }
}

function listing(pick, { count, whole, some }) {
  const body = make("tbody", "");
  const list = (amounts, skip) => {
    const added = amounts.map((amount, at) => option(amount, skip + at === 0));
    const next = skip + amounts.length;
    body.append(...added);
    if (next >= count) return added;
    const more = make("button", "more", "more");
    const row = make("tr", "", Object.assign(make("td", "", more), { colSpan: 5 }));
    more.onclick = async (event) => {
      event.stopPropagation();
      try {
        const following = await amountsOf(pick, next);
        if (row.parentNode) list(following.some, next)[0].click();
        row.remove();
      } catch (error) {
        byId("why-explanation").replaceChildren(make("p", "alert", error.message));
      }
    };
    body.append(row);
    return added;
  };
  list(some, 0);
  const number = count.toLocaleString("en-IE");
  const told = whole ? `The sum of ${number} amounts, largest first.` : `The figure is whole, but a long report lists only its largest amounts: here, ${number}.`;
  return [make("p", "hint", `${told} Choose one to see why.`), make("div", "scroll", make("table", "", body))];
}

function option(amount, checked) {
  const radio = Object.assign(make("input", ""), { type: "radio", name: "amount", checked });
  radio.ariaLabel = `${amount.resource}, ${clock(amount.period)}, ${amount.charge}, ${money("€", amount.euro)}`;
  const row = make(
    "tr",
    "",
    make("td", "", radio, clock(amount.period)),
    make("td", "", amount.resource),
    make("td", "", ABOUT.titles[amount.charge]),
    make("td", "number quiet", amount.sterling && money("£", amount.sterling)),
    make("td", "number", money("€", amount.euro)),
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

const bookNamed = (name) => inside(name, (content) => new Book(content));

async function explanationOf({ day, period, resource, run }) {
  if (ABOUT.runs) {
    const { book, picture } = await ask("explanation", { run, resource, period });
    return { trees: new Book(book).trees(resource, period), picture };
  }
  const held = await inside(`day-${day}`);
  const book = held && (await bookNamed(held.book));
  if (!book?.subjects[`${period} ${resource}`]) throw Error(TOO_LONG);
  return { trees: book.trees(resource, period), picture: held.pictures[`${period} ${resource}`] };
}

async function explain(amount) {
  latest = amount;
  const sums = money("€", amount.euro) + (amount.sterling ? `, or ${money("£", amount.sterling)}` : "");
  const heading = [
    make("h3", "", `${amount.resource} at ${clock(amount.period)} UTC: ${amount.charge} `, span("whole", sums)),
    make("p", "hint", `Settlement Day ${amount.day}, as run ${amount.run} published it.`),
  ];
  const show = (...parts) => latest === amount && byId("why-explanation").replaceChildren(...heading, ...parts);
  show(make("p", "hint", "Working it out…"));
  try {
    const { trees, picture } = await explanationOf(amount);
    const drawn = picture && ABOUT.pictured.includes(amount.charge);
    const figure = drawn ? [Object.assign(make("figure", "picture"), { innerHTML: picture })] : [];
    show(...figure, make("div", "tree", ...unfolded(trees, amount.charge, drawn ? 1 : OPEN_LEVELS)));
  } catch (error) {
    show(make("p", "alert", error.message));
  }
}

// The charge that was asked about leads, after its conversion and any figure that is not reached.
function unfolded(trees, charge, levels) {
  const named = (node) => node.name === ABOUT.figures[charge];
  const asked = trees.find(named) ?? trees.flatMap((tree) => tree.children).find(named);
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
    " ",
    span("source", node.borne),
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
