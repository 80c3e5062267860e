// The console works without this file. It adds the theme switch, small conveniences, progress, and the live screen's feed.
"use strict";

const POLL_MS = 1000;
const FEED_TIMEOUT_MS = 2000;
const root = document.documentElement;

root.dataset.theme = localStorage.getItem("theme") ?? "";

function switchTheme() {
  const isDark = root.dataset.theme ? root.dataset.theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  root.dataset.theme = isDark ? "light" : "dark";
  localStorage.setItem("theme", root.dataset.theme);
}

document.addEventListener("click", (event) => {
  const { target } = event;
  // The second click of a pair may land on the next page, on a button that nobody has read.
  if (event.detail > 1 && target.type === "submit") event.preventDefault();
  if (target.matches("[data-theme-switch]")) switchTheme();
  if (target.matches("[data-print]")) print();
  if (target.matches("[data-tick-all]")) {
    for (const box of target.closest("table").querySelectorAll("tbody input")) box.checked = target.checked;
  }
});

// While the next page or a download is slow to come, say how far the service has got with it.
let workTimer;

async function showWork(triesLeft) {
  const note = document.getElementById("working");
  const response = await fetch("/work").catch(() => null);
  const doing = response?.ok && !response.redirected ? await response.text() : "";
  note.textContent = `Working: ${doing}`;
  note.hidden = !doing;
  if (doing || triesLeft) watchWork(doing ? 0 : triesLeft - 1);
}

function watchWork(triesLeft = 3) {
  clearTimeout(workTimer);
  if (document.getElementById("working")) workTimer = setTimeout(showWork, POLL_MS, triesLeft);
}

document.addEventListener("submit", () => watchWork());
document.addEventListener("click", ({ target }) => target.closest("a[href]") && watchWork());

// Change only what differs, so that the keyboard's focus and a click in progress both survive an update.
function patch(node, fresh) {
  if (node.isEqualNode(fresh)) return;
  const sameShape = node.nodeType === Node.ELEMENT_NODE && node.cloneNode().isEqualNode(fresh.cloneNode());
  if (!sameShape || node.childNodes.length !== fresh.childNodes.length) return node.replaceWith(fresh);
  const children = [...fresh.childNodes];
  [...node.childNodes].forEach((child, index) => patch(child, children[index]));
}

async function poll(live, warning) {
  const started = performance.now();
  try {
    const response = await fetch(live.dataset.feed, { signal: AbortSignal.timeout(FEED_TIMEOUT_MS) });
    if (response.redirected) throw new Error("You have been signed out");
    if (!response.ok) throw new Error("The service is failing");
    const fresh = live.cloneNode();
    const focused = document.activeElement.id;
    fresh.innerHTML = await response.text();
    fresh.classList.remove("lost");
    live.classList.remove("lost");
    if (live.childNodes.length === fresh.childNodes.length) patch(live, fresh);
    else live.replaceChildren(...fresh.childNodes);
    if (focused && document.activeElement.id !== focused) document.getElementById(focused)?.focus();
    warning.hidden = true;
    document.title = document.title.replace("FEED LOST · ", "");
  } catch (error) {
    const cause = error.name === "Error" ? error.message : "The service is not answering";
    const text = `Feed lost. ${cause}, so the figures below are from ${live.querySelector("[data-time]").dataset.time}.`;
    if (warning.textContent !== text) warning.textContent = text;
    if (warning.hidden) document.title = `FEED LOST · ${document.title}`;
    warning.hidden = false;
    live.classList.add("lost");
  }
  setTimeout(poll, Math.max(100, POLL_MS - (performance.now() - started)), live, warning);
}

// Acknowledging never leaves the page, so a service that has gone cannot take the last figures with it.
async function acknowledge(event) {
  event.preventDefault();
  const note = document.getElementById("not-acknowledged");
  const body = new URLSearchParams(new FormData(event.target, event.submitter));
  const signal = AbortSignal.timeout(FEED_TIMEOUT_MS);
  const response = await fetch(location.pathname, { method: "POST", body, signal }).catch(() => null);
  note.hidden = Boolean(response?.ok) && new URL(response.url).pathname === location.pathname;
  note.textContent = response
    ? "That alarm was not acknowledged. Reload the page, and sign in if it asks."
    : "The service did not answer, so that alarm may not be acknowledged.";
}

document.addEventListener("DOMContentLoaded", () => {
  document.getElementById("acknowledge-form")?.addEventListener("submit", acknowledge);
  const live = document.getElementById("live");
  if (live) setTimeout(poll, POLL_MS, live, document.getElementById("feed-lost"));
  const problem = document.querySelector("[aria-invalid], form .error[tabindex]");
  const first = document.querySelector("[data-start], :is(#declare, #test, #signin) .field :is(input, select)");
  (problem ?? first)?.focus();
});
