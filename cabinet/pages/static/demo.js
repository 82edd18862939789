// The demo's controls. A real cabinet's page does not load this, and has no route for it.
"use strict";

const controls = document.getElementById("controls");
const plan = document.getElementById("plan");

async function order(command) {
  const request = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(command) };
  const response = await fetch("/api/demo", request).catch(() => null);
  document.getElementById("refusal").textContent = !response ? "The demo does not answer." : await response.text();
}

plan.classList.add("droppable");
plan.addEventListener("click", (event) => {
  const drawing = plan.querySelector(".plan");
  if (!drawing || event.clientY < drawing.getBoundingClientRect().top) return;
  const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(drawing.getScreenCTM().inverse());
  const { left, top, scale } = drawing.dataset;
  order({ action: "drop", kind: controls.elements.kind.value, position_m: [+left + x / scale, +top - y / scale] });
});

controls.addEventListener("click", (event) => {
  const action = event.target.dataset.action;
  if (action) order({ action, kind: controls.elements.kind.value });
});

controls.elements.fault.addEventListener("change", ({ target }) => {
  if (target.value) order({ action: "inject", fault: target.value });
  target.value = "";
});
