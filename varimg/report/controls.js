"use strict";
const [wipe, flicker, edges] = ["wipe", "flicker", "edges"].map((id) => document.getElementById(id));
let timer = null;
let showsFixed = false;

function draw() {
  const share = flicker.checked ? 100 * showsFixed : wipe.value;
  document.body.style.setProperty("--wipe", `${share}%`);
  document.body.classList.toggle("no-edges", !edges.checked);
}

function restart() {
  clearInterval(timer);
  showsFixed = flicker.checked;
  if (flicker.checked) {
    timer = setInterval(() => {
      showsFixed = !showsFixed;
      draw();
    }, 500);
  }
  draw();
}

wipe.addEventListener("input", () => {
  flicker.checked = false;
  restart();
});
flicker.addEventListener("change", restart);
edges.addEventListener("change", draw);
window.addEventListener("pageshow", restart);
