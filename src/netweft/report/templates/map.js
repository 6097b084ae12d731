// The page holds every mark and panel already. This only chooses which of them show.
"use strict";
document.documentElement.classList.add("js");

const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const numbersIn = (list) => new Set(list.split(" ").filter(Boolean).map(Number));

const explorer = document.querySelector(".explorer");
const figure = explorer.querySelector("figure");
const viewport = explorer.querySelector(".viewport");
const panels = explorer.querySelector(".panels");
const choices = document.getElementById("choices");
const back = document.getElementById("back");
const marks = { routes: all(".map .route"), links: all(".map .link"), ends: all(".map .node") };
let shown = explorer.querySelector(".panel.shown");
let cameFrom = null;

function panelOf(key) {
  const panel = document.getElementById(key);
  return panel?.classList.contains("panel") ? panel : null;
}

function pick(key) {
  const panel = panelOf(key);
  if (!panel) return;
  isolate(null);
  shown.classList.remove("shown");
  shown = panel;
  shown.classList.add("shown");
  panels.scrollTop = 0;
  figure.dataset.mode = panel.dataset.mode;
  for (const [kind, elements] of Object.entries(marks)) {
    const lit = numbersIn(panel.dataset[kind]);
    elements.forEach((element, index) => element.classList.toggle("lit", lit.has(index)));
  }
  choices.value = key;
  centreOnLit();
}

function centreOnLit() {
  if (!viewport.classList.contains("zoomed")) return;
  const boxes = all(".lit", viewport).map((mark) => mark.getBoundingClientRect());
  if (!boxes.length) return;
  const view = viewport.getBoundingClientRect();
  const offCentre = (low, high) => {
    const sides = boxes.flatMap((box) => [box[low], box[high]]);
    return (Math.min(...sides) + Math.max(...sides) - view[low] - view[high]) / 2;
  };
  viewport.scrollBy(offCentre("left", "right"), offCentre("top", "bottom"));
}

function pickAndRemember(key) {
  pick(key);
  history.replaceState(null, "", `#${shown.id}`);
}

function isolate(button) {
  const kept = button && numbersIn(button.dataset.routes);
  marks.routes.forEach((route, i) => route.classList.toggle("faded", !!kept && !kept.has(i)));
  for (const key of all(".route-key", shown)) key.setAttribute("aria-pressed", key === button);
}

function followLink(event, link) {
  event.preventDefault();
  pickAndRemember(link.hash.slice(1));
  if (!explorer.contains(link)) {
    cameFrom = link;
    back.hidden = false;
    explorer.scrollIntoView();
  }
  panels.focus({ preventScroll: true });
}

function setUpPicking() {
  for (const key of all(".route-key")) {
    const button = document.createElement("button");
    button.className = key.className;
    button.dataset.routes = key.dataset.routes;
    button.setAttribute("aria-pressed", false);
    button.append(...key.childNodes);
    key.replaceWith(button);
  }
  for (const mark of all("[data-pick]")) {
    mark.classList.toggle("pickable", !!panelOf(mark.dataset.pick));
  }
  document.addEventListener("click", (event) => {
    const link = event.target.closest("a");
    const mark = event.target.closest(".pickable");
    const key = event.target.closest(".route-key");
    if (link && panelOf(link.hash.slice(1))) followLink(event, link);
    else if (mark) pickAndRemember(mark.dataset.pick);
    else if (key) isolate(key.getAttribute("aria-pressed") === "true" ? null : key);
  });
  choices.addEventListener("change", () => pickAndRemember(choices.value));
  explorer.addEventListener("keydown", (event) => {
    if (event.key === "Escape" && !event.target.matches("input")) {
      pickAndRemember(explorer.dataset.first);
    }
  });
  back.addEventListener("click", () => {
    back.hidden = true;
    cameFrom.scrollIntoView({ block: "center" });
    cameFrom.focus();
  });
  const followAddress = () => {
    if (!panelOf(location.hash.slice(1))) return;
    pick(location.hash.slice(1));
    explorer.scrollIntoView();
  };
  addEventListener("hashchange", followAddress);
  pick(explorer.dataset.first);
  followAddress();
}

function setUpFilter() {
  const filter = document.getElementById("filter");
  const plain = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
  const groups = all("optgroup", choices).map((group) => ({ group, options: [...group.children] }));
  // Options are taken out rather than hidden, which Safari would ignore.
  const narrow = () => {
    const words = plain(filter.value).split(/\s+/).filter(Boolean);
    choices.replaceChildren();
    for (const { group, options } of groups) {
      const matching = options.filter((option) => {
        const text = plain(`${option.text} ${option.dataset.also ?? ""}`);
        return words.every((word) => text.includes(word));
      });
      group.replaceChildren();
      for (const option of matching) group.append(option);
      if (matching.length) choices.append(group);
    }
    choices.value = shown.id;
    document.getElementById("matches").textContent = words.length ? `${choices.length} found` : "";
  };
  filter.addEventListener("input", narrow);
  filter.addEventListener("keydown", (event) => {
    if (!["Enter", "ArrowDown"].includes(event.key) || !choices.length) return;
    event.preventDefault();
    pickAndRemember(choices.options[0].value);
    choices.focus();
  });
  narrow();
}

// Zooming enlarges the picture in a box that scrolls, so arrow keys and touch pan it for free.
function setUpZoom() {
  const map = viewport.querySelector(".map");
  const steps = 6;
  let level = 0;
  const zoom = (change) => {
    const x = (viewport.scrollLeft + viewport.clientWidth / 2) / map.clientWidth;
    const y = level ? (viewport.scrollTop + viewport.clientHeight / 2) / map.clientHeight : 0.5;
    const height = viewport.offsetHeight;
    level = Math.min(Math.max(level + change, 0), steps);
    viewport.classList.toggle("zoomed", level > 0);
    viewport.style.height = level ? `${height}px` : "";
    map.style.width = level ? `${100 * 1.5 ** level}%` : "";
    viewport.scrollLeft = x * map.clientWidth - viewport.clientWidth / 2;
    viewport.scrollTop = y * map.clientHeight - viewport.clientHeight / 2;
    for (const button of all("[data-zoom]")) {
      button.setAttribute("aria-disabled", level === (button.dataset.zoom > 0 ? steps : 0));
    }
  };
  for (const button of all("[data-zoom]")) {
    button.addEventListener("click", () => zoom(Number(button.dataset.zoom)));
  }
  viewport.addEventListener("pointermove", (event) => {
    if (level && event.pointerType === "mouse" && event.buttons === 1) {
      viewport.setPointerCapture(event.pointerId); // so that a drag does not end in a pick
      viewport.scrollBy(-event.movementX, -event.movementY);
    }
  });
  zoom(0);
}

setUpFilter();
setUpPicking();
setUpZoom();
