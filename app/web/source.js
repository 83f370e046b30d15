// Where a table comes from: text that is typed or pasted, or a file that is chosen or dropped.
// The service reads both, so a file is sent as its bytes.
import { element } from "./dom.js";
import { field } from "./fields.js";

/** The options that settle a doubt in any file. */
export const FILE_OPTIONS = [
  {
    name: "unit",
    label: "Unit",
    hint: "From the file",
    choices: ["percent", "decimal", ["bp", "bp"]],
  },
  {
    name: "date_order",
    label: "Date order",
    hint: "From the file",
    choices: ["day_first", "month_first"],
  },
  {
    name: "decimal_mark",
    label: "Decimal mark",
    hint: "From the file",
    choices: ["point", "comma"],
  },
  { name: "column", label: "Column" },
  { name: "sheet", label: "Sheet" },
  { name: "encoding", label: "Encoding" },
  { name: "skip_rows", label: "Skip rows" },
  { name: "skip_columns", label: "Skip columns" },
];

/** A file's faults have no pointer, so they go to the option that the remedy names. */
export function fileFieldsOf({ pointer, detail }) {
  if (pointer === undefined) return [];
  return [detail.match(/(?:^|parameter |[Gg]ive |Leave |nearest |out with )`(\w+)`/)?.[1], "table"];
}

export class Source {
  #text = element("textarea", { wrap: "off", spellcheck: "false", autocomplete: "off" });
  #name = element("span");
  #sampleRows;
  #panel;
  #file;

  constructor(panel, label, sample) {
    this.#panel = panel;
    this.#text.value = sample;
    this.#sampleRows = new Set(sample.split("\n").slice(1));

    const picker = element("input", { type: "file", hidden: "" });
    const upload = element("button", { type: "button", class: "upload" }, "Upload…");
    const remove = element("button", { type: "button" }, "Remove file");
    const box = field(panel.form, { name: "table", label }, this.#text);
    this.#text.after(element("div", { class: "file" }, this.#name, remove));
    panel.find(".source").append(box, upload, picker);

    // An option that was set for one file must not hide while it acts on the next.
    const options = panel.find("details");
    options.addEventListener("input", () => {
      const given = [...options.querySelectorAll("[data-field]")].filter(({ value }) => value);
      const names = given.map(({ labels }) => labels[0].textContent);
      options.querySelector("summary span").textContent = names.join(" · ");
    });

    upload.addEventListener("click", () => picker.click());
    picker.addEventListener("change", () => {
      if (picker.files.length) this.#use(picker.files[0]);
      picker.value = ""; // So that the same file can be chosen again.
    });
    remove.addEventListener("click", () => {
      this.#use(undefined);
      this.#text.focus();
    });
    this.#text.addEventListener("input", ({ inputType }) => {
      // After the panel has seen the edit.
      if (inputType === "insertFromPaste") setTimeout(() => panel.run());
    });
    panel.form.addEventListener("dragover", (event) => {
      if (event.dataTransfer.types.includes("Files")) event.preventDefault();
    });
    panel.form.addEventListener("drop", (event) => {
      if (!event.dataTransfer.files.length) return;
      event.preventDefault();
      this.#use(event.dataTransfer.files[0]);
    });
  }

  get content() {
    return this.#file ?? this.#text.value;
  }

  /** True for as long as any row of the sample is left. */
  get isSample() {
    return !this.#file && this.#text.value.split("\n").some((row) => this.#sampleRows.has(row));
  }

  #use(file) {
    this.#file = file;
    this.#name.textContent = file?.name ?? "";
    this.#text.hidden = Boolean(file);
    this.#panel.run();
  }
}
