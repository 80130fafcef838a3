// The controls for who is labelling, and for which types they look for.
import { kinds } from "./data.js";
import { byId, element, fill } from "./dom.js";
import { chooseRater, editRaters, nameRater, otherRaters, rater } from "./labels.js";
import { onChange } from "./state.js";

function typeBox(type) {
  const box = Object.assign(document.createElement("input"), { type: "checkbox", value: type });
  box.addEventListener("change", () => {
    const types = [...byId("types-list").querySelectorAll(":checked")].map((each) => each.value);
    if (types.length) editRaters([{ ...rater, types, unsaved: true }]);
    else box.checked = true;
  });
  return element("label", box, kinds[type].name);
}

function listTypes() {
  const options = () => rater.types.map((type) => new Option(kinds[type].name, type));
  const chosen = byId("add-type").value;
  fill(byId("add-type"), options());
  if (rater.types.includes(chosen)) byId("add-type").value = chosen;
  fill(byId("retype"), new Option("Retype as…", ""), options());
  for (const box of byId("types-list").querySelectorAll("input")) {
    box.checked = rater.types.includes(box.value);
  }
  const all = rater.types.length === Object.keys(kinds).length;
  byId("types-chosen").textContent = all
    ? "all"
    : rater.types.map((type) => kinds[type].name.toLowerCase()).join(", ");
}

export function showRaters() {
  fill(byId("types-list"), Object.keys(kinds).map(typeBox));
  byId("reviewer").addEventListener("change", ({ target }) => nameRater(target.value.trim()));
  byId("other-raters").addEventListener("change", ({ target }) => chooseRater(target.value));
  let shown = null;
  onChange(() => {
    if (shown === rater) return;
    if (shown?.name !== rater.name) byId("reviewer").value = rater.name;
    byId("reviewer-name").textContent = rater.name;
    const others = otherRaters().map((name) => new Option(name || "No name", name));
    const heading = Object.assign(new Option("Other raters…", "", true, true), { disabled: true });
    fill(byId("other-raters"), heading, others);
    byId("other-raters").hidden = !others.length;
    if (String(shown?.types) !== String(rater.types)) listTypes();
    shown = rater;
  });
}
