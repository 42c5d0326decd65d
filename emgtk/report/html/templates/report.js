// The report's behaviour. Users' text enters the page only as text nodes, never as HTML.
"use strict";

const FIRST_ROWS = 10;
const MORE_ROWS = 100;

function element(tag, className, ...content) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...content);
  return made;
}

// Whether a text has every word of a query, in any letter case.
function matcher(query) {
  const fold = (text) => text.normalize("NFC").toLowerCase();
  const words = fold(query).split(/\s+/);
  return (text) => {
    const folded = fold(text);
    return words.every((word) => folded.includes(word));
  };
}

// The theme follows the system until the switch is used.
function setUpTheme() {
  const button = document.getElementById("theme");
  const system = matchMedia("(prefers-color-scheme: dark)");
  let chosen = null;
  const isDark = () => chosen ?? system.matches;
  const apply = () => {
    document.documentElement.dataset.theme = isDark() ? "dark" : "light";
    button.setAttribute("aria-pressed", isDark());
  };
  button.addEventListener("click", () => {
    chosen = !isDark();
    apply();
  });
  system.addEventListener("change", apply);
  apply();
}

// A piece is text that was recognised rightly, or the pair [said, heard].
function sideOf(piece, side) {
  return typeof piece === "string" ? piece : piece[side];
}

function markedLine(pieces, side) {
  const nodes = pieces.map((piece) => {
    if (typeof piece === "string" || !piece[side]) return sideOf(piece, side);
    if (piece[1 - side]) return element("mark", "substitutions", piece[side]);
    return side ? element("ins", "insertions", piece[1]) : element("del", "deletions", piece[0]);
  });
  return element("p", side ? "heard" : "said", ...nodes);
}

// A line holds the cells of one utterance: words, then numbers, and then any pieces.
function setUpUtterances(card) {
  const headers = [...card.querySelectorAll("thead th")];
  const search = card.querySelector("input");
  const [status, more] = card.querySelector(".more").children;
  const plain = (pieces, side) => pieces.map((piece) => sideOf(piece, side)).join("");
  const lines = JSON.parse(card.querySelector("script").textContent).map((cells) => ({
    cells,
    keys: cells.map((cell) => (Array.isArray(cell) ? plain(cell, 0) : cell)),
    text: cells
      .filter((cell) => cell !== null && typeof cell !== "number")
      .map((cell) => (Array.isArray(cell) ? `${plain(cell, 0)} ${plain(cell, 1)}` : cell))
      .join(" "),
  }));
  let limit = FIRST_ROWS;

  function cellOf(value, column) {
    if (Array.isArray(value)) {
      return element("td", "texts", markedLine(value, 0), markedLine(value, 1));
    }
    const { className, dataset, textContent } = headers[column];
    const cell = element("td", className, dataset.digits ? (value?.toFixed(dataset.digits) ?? "n/a") : value);
    cell.dataset.name = textContent;
    cell.classList.toggle("short", cell.textContent.length <= 16);
    return cell;
  }

  function show() {
    const matches = matcher(search.value);
    const found = lines.filter((line) => matches(line.text));
    const rows = found.slice(0, limit).map((line) => element("tr", "", ...line.cells.map(cellOf)));
    card.querySelector("tbody").replaceChildren(...rows);
    status.textContent = found.length ? `${rows.length} of ${found.length}` : "No utterance matches.";
    more.hidden = rows.length === found.length;
  }

  function sortBy(column) {
    const header = headers[column];
    const numeric = "digits" in header.dataset;
    const current = header.getAttribute("aria-sort");
    // Numbers start with the largest, since the worst takes are what people look for.
    const down = current ? current === "ascending" : numeric;
    const order = new Intl.Collator(undefined, { numeric: true }).compare;
    const compare = numeric ? (a, b) => a - b : order;
    lines.sort(({ keys: { [column]: a } }, { keys: { [column]: b } }) => {
      if (a === null || b === null) return (a === null) - (b === null);
      return down ? compare(b, a) : compare(a, b);
    });
    for (const each of headers) each.removeAttribute("aria-sort");
    header.setAttribute("aria-sort", down ? "descending" : "ascending");
    show();
  }

  headers.forEach((header, column) => header.addEventListener("click", () => sortBy(column)));
  search.addEventListener("input", show);
  more.addEventListener("click", () => {
    limit += MORE_ROWS;
    show();
  });
  sortBy(0);
  const first = headers.findIndex((header) => "first" in header.dataset);
  if (first > 0) sortBy(first);
}

// Shows one part of a section. Its utterances are set up when it is first seen.
function choose(section, name) {
  const parts = [...section.querySelector(".parts").children];
  const part = parts.find((each) => each.dataset.name === name) ?? parts[0];
  if (!part) return;
  for (const each of parts) each.hidden = each !== part;
  const chooser = section.querySelector(".chooser");
  if (chooser) chooser.value = part.dataset.name;
  const missing = section.querySelector(".missing");
  missing.hidden = !name || name === part.dataset.name;
  missing.textContent = `This section has nothing on ${name}, and shows its first entry.`;
  const card = part.querySelector(".utterances:not(.ready)");
  if (card) {
    card.classList.add("ready");
    setUpUtterances(card);
  }
}

// The archives that led to one, each after those that it was made from.
function lineageOf(name, steps, lineage = new Set(), seen = new Set()) {
  if (seen.has(name)) return lineage;
  seen.add(name);
  for (const source of steps.get(name)?.[1] ?? []) lineageOf(source, steps, lineage, seen);
  return lineage.add(name);
}

// Returns a function that narrows the section to what made one archive, or to all if given none.
function setUpCommands() {
  const card = document.getElementById("commands");
  const search = document.getElementById("find-command");
  const content = JSON.parse(card.querySelector("script").textContent);
  const steps = new Map(content.steps);
  let lineage = null;

  function lineOf(name) {
    const remark = steps.has(name) ? "was made by a script" : "has its command in its manifest.yaml";
    // A line break in a name would end the comment.
    return steps.get(name)?.[0] || `# ${JSON.stringify(name)} ${remark}`;
  }

  function narrow() {
    const matches = matcher(search.value);
    for (const part of document.querySelectorAll("#origins .parts > div")) {
      part.hidden = !matches(part.textContent) || lineage?.has(part.dataset.name) === false;
    }
  }

  search.addEventListener("input", narrow);
  return (name) => {
    lineage = name ? lineageOf(name, steps) : null;
    card.hidden = !name;
    const lines = new Set([...(lineage ?? [])].map(lineOf));
    const variables = content.variables
      .filter(([variable]) => [...lines].some((line) => line.includes(`$${variable}`)))
      .map(([variable, value, meaning]) => `${variable}=${value}  # ${meaning}`);
    card.querySelector("h3 span").textContent = name;
    card.querySelector("pre").replaceChildren(
      ...[...variables, ...lines].map((line) => element("span", "", `${line}\n`)),
    );
    narrow();
  };
}

// The address holds the place and all choices, as in #errors?of=scores/gmm/test, so that going
// back, reloading and a copied link all show the same again.
function setUpAddress(showCommands) {
  const sections = [...document.querySelectorAll("section[data-parameter]")];
  const choices = new Map();

  // Takes the choices of an address on top of those made before, and returns its place.
  function adopt(hash) {
    const [, place, query] = hash.match(/^#?([^?]*)\??(.*)/s);
    for (const [parameter, name] of new URLSearchParams(query)) {
      if (name) choices.set(parameter, name);
      else choices.delete(parameter);
    }
    return place;
  }

  function show(place, record) {
    for (const section of sections) choose(section, choices.get(section.dataset.parameter));
    showCommands(choices.get("for"));
    const query = new URLSearchParams(choices).toString().replaceAll("%2F", "/");
    const hash = query ? `#${place}?${query}` : place ? `#${place}` : location.hash;
    const isNew = record === "pushState" && hash !== location.hash;
    history[isNew ? "pushState" : "replaceState"]("visited", "", hash || location.href);
  }

  function goTo(place) {
    const target = document.getElementById(place);
    if (!target) return;
    target.scrollIntoView();
    target.tabIndex = -1;
    target.focus({ preventScroll: true });
  }

  // The browser itself scrolls back to where a visited entry of its history was left.
  function arrive() {
    const isVisited = history.state === "visited";
    choices.delete("for");
    const place = adopt(location.hash);
    show(place, "replaceState");
    if (isVisited) return;
    goTo(place);
    if (document.readyState !== "complete") addEventListener("load", () => goTo(place));
  }

  document.addEventListener("click", (event) => {
    const link = event.target.closest('a[href^="#"]');
    if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    const place = adopt(link.hash);
    show(place, "pushState");
    goTo(place);
  });
  for (const section of sections) {
    section.querySelector(".chooser")?.addEventListener("change", ({ target }) => {
      // A section above may change its height.
      const top = target.getBoundingClientRect().top;
      choices.set(section.dataset.parameter, target.value);
      show(section.id, "replaceState");
      scrollBy(0, target.getBoundingClientRect().top - top);
    });
  }
  addEventListener("popstate", arrive);
  arrive();
}

function sharePictures() {
  for (const image of document.querySelectorAll("img[data-picture]:not([src])")) {
    image.src = document.querySelector(`img[data-picture="${image.dataset.picture}"][src]`).src;
  }
}

function playOneAtATime() {
  const pauseOthers = ({ target }) => {
    for (const each of document.querySelectorAll("audio")) if (each !== target) each.pause();
  };
  document.addEventListener("play", pauseOthers, true);
}

setUpTheme();
sharePictures();
setUpAddress(setUpCommands());
playOneAtATime();
