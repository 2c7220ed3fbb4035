const pair = readBlock("pair");
const viewer = new Viewer(document.querySelector(".viewer"));
viewer.section = new Section(document.querySelector(".section"), () => viewer.drawSoon());
const choices = document.querySelector(".candidates .switch");

function showCandidate(number) {
  const { views, text, command, distances } = pair.candidates[number];
  viewer.offer([pair.before, ...views]);
  fillFields(document, text);
  document.querySelector(".command").textContent = command;
  if (choices) press(choices, choices.children[number]);
  if (!distances) return;
  drawHistogram(document.getElementById("histogram"), distances);
  document.getElementById("beyond").textContent = `${(100 * distances.beyond).toFixed(1)}%`;
}

viewer.show([pair.before], pair.note);
if (pair.candidates.length) showCandidate(0);
for (const [number, button] of [...(choices?.children ?? [])].entries()) {
  button.onclick = () => {
    if (viewer.view === pair.before) viewer.chosenTitle = "After"; // Before is the same for all
    showCandidate(number);
  };
}
