// The list of models, with each name's versions together.

import { json } from "./api.js";
import { el, Latest } from "./dom.js";
import { counted } from "./format.js";

const PAGE = 50;
const view = document.querySelector("#models-view");
const problem = view.querySelector(".problem");
const list = view.querySelector("#model-list");
const more = view.querySelector("#more-models");
const latest = new Latest();
let loaded = [];

export function show() {
  loaded = [];
  list.replaceChildren();
  loadMore();
}

async function loadMore() {
  const signal = latest.renew();
  problem.replaceChildren();
  try {
    const page = await json(`models?limit=${PAGE}&offset=${loaded.length}`, { signal });
    loaded.push(...page.models);
    more.hidden = loaded.length >= page.total;
    const cards = [...new Set(loaded.map(({ name }) => name))].map(card);
    const none = el("p", {}, "No model yet. ", el("a", { href: "#fit" }, "Fit a rule"), ".");
    list.replaceChildren(...(cards.length ? cards : [none]));
  } catch (error) {
    if (!signal.aborted) problem.textContent = error.message;
  }
}

function card(name) {
  const versions = loaded.filter((model) => model.name === name);
  const rows = versions.sort((a, b) => b.version - a.version).map(version);
  return el("div", { class: "card" }, el("h2", {}, name), el("ul", { class: "versions" }, rows));
}

function version(model) {
  const id = encodeURIComponent(model.id);
  const about = `${model.name}, version ${model.version}`;
  const link = (view, text) =>
    el("a", { href: `#${view}/${id}`, "aria-label": `${text}: ${about}` }, text);
  const facts = [
    model.created_at.slice(0, 10),
    counted(model.n_used, "patient"),
    ...(model.stages > 1 ? [counted(model.stages, "stage")] : []),
  ];
  return el(
    "li",
    {},
    el(
      "p",
      { class: "version" },
      el("b", {}, `Version ${model.version}`),
      model.aliases.map((alias) => el("span", { class: "tag" }, `@${alias}`)),
      model.synthetic && el("span", { class: "tag caution" }, "synthetic"),
      model.retired && el("span", { class: "tag caution" }, "retired"),
      el("span", { class: "hint" }, facts.join(" · ")),
    ),
    !model.retired &&
      el(
        "p",
        { class: "links" },
        link("report", "Report"),
        link("evaluate", "Evaluate"),
        link("recommend", "Recommend"),
      ),
    el("p", { class: "full excerpt" }, model.rule),
  );
}

more.addEventListener("click", loadMore);
