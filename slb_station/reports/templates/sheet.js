"use strict";
const { cells, folds } = JSON.parse(document.getElementById("cells").textContent);
const byKey = new Map(cells.map(([key, id, slot, words, code]) => [key, { id, slot, words, code }]));
const [finder, scan, found] = ["finder", "scan", "found"].map((id) => document.getElementById(id));

// The same rule as id_key in Python: width, spaces, control characters and case do not count.
function idKey(text) {
  const bare = text.normalize("NFKC").replace(/[\s\p{Cc}\p{Cf}]/gu, "");
  return Array.from(bare, (char) => folds[char] ?? char.toLowerCase()).join("");
}

// As scan_keys in Python: a printed code may come second line first, or with one character more.
function lookUp(text) {
  const key = idKey(text);
  const others = { 24: [key.slice(10) + key.slice(0, 10)], 25: [key.slice(0, 24), key.slice(1)] };
  const coded = (others[key.length] ?? []).map((other) => byKey.get(other));
  return byKey.get(key) ?? coded.find((cell) => cell?.code);
}

function show(entered) {
  const cell = lookUp(scan.value);
  const unknown = entered && !cell && idKey(scan.value) !== "";
  for (const lit of document.querySelectorAll(".lit")) lit.classList.remove("lit");
  finder.classList.toggle("refused", unknown || (cell !== undefined && !cell.slot));
  found.replaceChildren(unknown ? `${scan.value.trim()} is not in this plan.` : "");
  if (!cell) return;
  const headline = document.createElement("strong");
  headline.textContent = cell.slot || "No slot";
  found.replaceChildren(headline, " ", [cell.words, cell.id, cell.code].filter(Boolean).join(" · "));
  if (!cell.slot) return;
  const marks = [...document.querySelectorAll(`[data-slot="${cell.slot}"]`)];
  for (const mark of marks) mark.classList.add("lit");
  marks.find((mark) => mark.classList.contains("named")).scrollIntoView({ block: "center" });
}

// Selecting the text lets the next scan replace it.
function enter(event) {
  event.preventDefault();
  show(true);
  scan.select();
}

scan.addEventListener("input", () => show(false));
finder.addEventListener("submit", enter);
document.addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  if (event.target !== scan) {
    // A scanner types wherever the focus is.
    if (event.key.trim().length === 1) {
      scan.value = "";
      scan.focus({ preventScroll: true });
    }
  } else if (event.key === "Tab" && scan.value && scan.selectionStart === scan.selectionEnd) {
    enter(event); // Some scanners end with Tab.
  }
});

// Left on a tick box, the focus would let a space in the next scan undo the tick.
document.addEventListener("change", (event) => {
  if (event.target !== scan && !event.target.matches(":focus-visible")) event.target.blur();
});

// Ticks outlast a reload, where the browser lets a local file store anything.
const boxes = [...document.querySelectorAll("input[type=checkbox]")];
const storeKey = `slb-station-${finder.dataset.plan}`;
try {
  const saved = localStorage.getItem(storeKey) ?? "";
  boxes.forEach((box, index) => (box.checked = saved[index] === "1"));
  document.addEventListener("change", () => {
    localStorage.setItem(storeKey, boxes.map((box) => Number(box.checked)).join(""));
  });
} catch {
  // Then they last until the page is closed.
}
