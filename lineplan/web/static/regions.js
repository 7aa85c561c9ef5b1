// Puts the server's HTML in place, without losing the focus or what was unfolded.

import { restore } from "./kept.js";

const FOCUSABLE = "a, button, input, select, summary, [tabindex]";
let shownRoute = null;

export function shownVersions() {
  const regions = document.querySelectorAll("[data-version]");
  return Object.fromEntries([...regions].map((region) => [region.id, region.dataset.version]));
}

export function show({ regions, title }, route) {
  const moved = shownRoute !== null && route !== shownRoute;
  for (const { name, version, html } of regions) {
    const region = document.getElementById(name);
    fill(region, html, !moved);
    region.dataset.version = version;
  }
  const heading = document.getElementById("title");
  if (heading.textContent !== title) {
    heading.textContent = title;
    document.title = `${title} · lineplan`;
  }
  if (route !== shownRoute) markTab(route);
  if (moved) {
    scrollTo(0, 0);
    if (!document.activeElement.closest("nav")) document.getElementById("view").focus({ preventScroll: true });
  }
  // "The latest plan" gets its own address, so that a newer one never takes its place under the user's hands.
  shownRoute = document.querySelector("[data-route]")?.dataset.route ?? route;
  if (shownRoute !== route) history.replaceState(null, "", `#${shownRoute}`);
}

function markTab(route) {
  for (const tab of document.querySelectorAll("nav a")) {
    if (tab.hash === `#${route.split("/")[0]}`) tab.setAttribute("aria-current", "page");
    else tab.removeAttribute("aria-current");
  }
}

function fill(region, html, samePlace) {
  const all = (selector) => [...region.querySelectorAll(selector)];
  const focused = document.activeElement;
  const place = all(FOCUSABLE).indexOf(focused);
  const unfolded = all("details").map((fold) => fold.open);
  region.innerHTML = html; // the server has escaped every text
  all("[data-keep]").forEach(restore);
  if (!samePlace) return;
  all("details").forEach((fold, index) => (fold.open ||= unfolded[index] ?? false));
  if (place < 0) return;
  const candidates = all(FOCUSABLE);
  const same = (other) => ["field", "action", "target"].every((key) => other.dataset[key] === focused.dataset[key]);
  const twin = (focused.dataset.field || focused.dataset.action) && candidates.find(same);
  (twin || candidates[Math.min(place, candidates.length - 1)])?.focus({ preventScroll: true });
}
