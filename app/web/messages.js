// Errors and warnings, each beside the field that it is about.
import { element } from "./dom.js";
import { controlOf } from "./fields.js";

/** The service quotes names in backticks. */
function worded(detail) {
  return detail.split("`").map((part, at) => (at % 2 ? element("code", {}, part) : part));
}

/** Beside the first of the named fields that the form has, or else in its own place. */
export function showMessage(form, kind, detail, names) {
  const control = names.map((name) => name && controlOf(form, name)).find(Boolean);
  const place = (control?.closest(".field") ?? form).querySelector(":scope > .messages");
  const about = control?.labels[0].textContent;
  const attributes = { class: `message ${kind}`, role: "alert", "data-about": about };
  const message = element("p", attributes, ...worded(detail));
  if ([...place.children].some((shown) => shown.isEqualNode(message))) return;
  place.append(message);
  control?.closest("details")?.setAttribute("open", "");
  if (kind === "error") control?.setAttribute("aria-invalid", "true");
}

export function clearMessages(form) {
  for (const place of form.querySelectorAll(".messages")) place.replaceChildren();
  for (const control of form.querySelectorAll("[aria-invalid]")) {
    control.removeAttribute("aria-invalid");
  }
}
