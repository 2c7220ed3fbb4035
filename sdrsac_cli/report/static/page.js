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

// Marks one button of a group as the chosen one.
function press(group, chosen) {
  for (const button of group.children) button.setAttribute("aria-pressed", button === chosen);
}

// Naming the buttons keeps out any that would send the chart to an online service.
function plotConfig(buttons) {
  return { responsive: true, displaylogo: false, modeBarButtons: [buttons] };
}
