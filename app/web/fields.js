// Form fields, made from descriptions:
//   name     the query parameter, or the path in the request, such as "bond/maturity"
//   label    what it is called, with its `unit`
//   choices  for a menu, a list of names or of [name, label]
//   value    its first text; `hint` says what an empty one means
//   read     from its text to the API's value
import { Refusal } from "./api.js";
import { element } from "./dom.js";
import { sentence, words } from "./format.js";

function menu({ choices, hint }) {
  const pairs = choices.map((one) => (Array.isArray(one) ? one : [one, sentence(words(one))]));
  if (hint) pairs.unshift(["", hint]);
  return element("select", {}, ...pairs.map(([value, text]) => element("option", { value }, text)));
}

/** A label, a control and a place for its messages. */
export function field(form, { name, label, unit }, control) {
  // Controls have no `name`: one called "id" would hide the form's own property.
  control.id = `${form.id}-${name}`;
  control.dataset.field = name;
  control.setAttribute("aria-describedby", `${control.id}-messages`);
  const caption = element("label", { for: control.id }, unit ? `${label}, ${unit}` : label);
  return element(
    "div",
    { class: "field" },
    element("div", { class: "entry" }, caption, control),
    element("div", { id: `${control.id}-messages`, class: "messages" }),
  );
}

export function makeFields(form, descriptions) {
  return descriptions.map((description) => {
    const { choices, hint, value } = description;
    const control = choices
      ? menu(description)
      : element("input", { placeholder: hint, autocomplete: "off", spellcheck: "false" });
    if (value !== undefined) control.value = value;
    return field(form, description, control);
  });
}

export const controlOf = (form, name) => form.querySelector(`[data-field="${CSS.escape(name)}"]`);

/** The fields as part of a request, without the empty ones. */
export function readFields(form, descriptions) {
  const terms = {};
  const errors = [];
  for (const { name, read = String } of descriptions) {
    const path = name.split("/");
    const parent = path.slice(0, -1).reduce((outer, key) => (outer[key] ??= {}), terms);
    const text = controlOf(form, name).value.trim();
    try {
      if (text) parent[path.at(-1)] = read(text);
    } catch (error) {
      errors.push({ field: name, detail: error.message });
    }
  }
  if (errors.length) throw new Refusal(errors);
  return terms;
}
