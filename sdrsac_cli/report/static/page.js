// What every page shares. Users' text reaches the page only through textContent, and never reaches Plotly,
// which reads tags in its labels.
"use strict";

function readBlock(key) {
  return JSON.parse(document.getElementById(key).textContent);
}

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Writes a record's text into the parts of templates/record.html.
function fillFields(root, text) {
  for (const slot of root.querySelectorAll("[data-field]")) slot.textContent = text[slot.dataset.field];
  for (const badge of root.querySelectorAll("[data-check]")) badge.dataset.check = text.check;
}

// Marks one button of a group as the chosen one.
function press(group, chosen) {
  for (const button of group.children) button.setAttribute("aria-pressed", button === chosen);
}

// Starting plotly.js takes a second or so, during which nothing is painted: let the text show first.
const plotlyReady = new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve, 100))).then(() => {
  document.head.append(element("script", { text: document.getElementById("plotly").text }));
});

// Naming the buttons keeps out any that would send the chart to an online service.
function plotConfig(buttons) {
  return { responsive: true, displaylogo: false, modeBarButtons: [buttons] };
}
