// Fetches the live parts of the page, and takes them away the moment that they are too old to trust.
"use strict";

const POLL_MS = 250;
const STALE_MS = 1500;
const page = document.getElementById("console");
const shown = new Map();
let lastLive = null;
let expiry;

function show(id, html) {
  const part = document.getElementById(id);
  if (part && shown.get(id) !== html) {
    shown.set(id, html);
    part.innerHTML = html;
  }
}

function goStale(why) {
  page.classList.add("stale");
  for (const part of page.querySelectorAll(".live")) show(part.id, "");
  const since = lastLive ? ` The last live data came at ${lastLive.toLocaleTimeString()}.` : "";
  document.getElementById("stale-why").textContent = why + since;
}

async function refresh() {
  // An answer's age counts from the question, since it may have waited anywhere on the way.
  const asked = Date.now();
  const response = await fetch("/live", { cache: "no-store", signal: AbortSignal.timeout(2 * STALE_MS) });
  if (!response.ok) return;
  const { stale, parts } = await response.json();
  const age = Date.now() - asked;
  if (age < 0 || age >= STALE_MS) return;
  clearTimeout(expiry);
  expiry = setTimeout(goStale, STALE_MS - age, "The cabinet does not answer.");
  if (stale) {
    goStale("Neither voter is heard.");
  } else {
    lastLive = new Date();
    page.classList.remove("stale");
  }
  for (const [id, html] of Object.entries(parts)) show(id, html);
}

async function poll() {
  if (!document.hidden) await refresh().catch(() => {});
  setTimeout(poll, POLL_MS);
}

// A sleeping phone runs no timer, and would wake to its last picture.
document.addEventListener("visibilitychange", () => goStale("The page was asleep."));
poll();
