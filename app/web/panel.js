// A form and its results. Panels form a chain, and each works from the outputs of those before it.
//
// `data-state` is "stale", "busy", "ready" or "failed". Results are dimmed unless they belong to
// the inputs on the screen, so an old figure never passes for a current one. A busy panel
// sets `data-live` once the first of its new results are showing.
import { Refusal, send } from "./api.js";
import { copyAsCurl } from "./curl.js";
import { clearMessages, showMessage } from "./messages.js";

export class Panel {
  /** What `work` gave, while it is current. */
  output;
  /** Those of the last run. */
  requests = [];
  /** Whether it runs by itself when its inputs change. */
  automatic = true;

  #before;
  #next;
  #run = new AbortController();
  #edited = false;
  #asked = false;

  constructor(id, before) {
    this.form = document.getElementById(id);
    this.#before = before;
    if (before) before.#next = this;

    this.form.addEventListener("submit", (event) => {
      event.preventDefault();
      this.run();
    });
    this.form.addEventListener("input", () => {
      this.#edited = true;
      this.invalidate();
    });
    for (const type of ["change", "focusout"]) {
      this.form.addEventListener(type, () => this.#edited && this.automatic && this.run());
    }
    this.find(".curl").addEventListener("click", () => copyAsCurl(this.requests));
    this.#note([]);
  }

  /** Sends the requests, shows the results and gives the output. `call` sends one request. */
  async work(call) {
    throw new TypeError("A panel must define its work.");
  }

  /** The fields that a remark from the service may be about, the likeliest first. */
  fieldsOf(remark) {
    return [];
  }

  find(selector) {
    return this.form.querySelector(selector);
  }

  say(status) {
    this.find(".status").textContent = status;
  }

  show(kind, remark) {
    showMessage(this.form, kind, remark.detail, [remark.field, ...this.fieldsOf(remark)]);
  }

  /** Drops any work in hand, and leaves the results as they are. */
  halt(state, status) {
    this.#run.abort();
    delete this.form.dataset.live;
    this.form.dataset.state = state;
    this.say(status);
  }

  invalidate() {
    this.output = undefined;
    this.#note([]);
    this.halt("stale", "Out of date");
    this.#next?.invalidate();
  }

  async run() {
    this.#edited = false;
    this.invalidate();
    // The panel before calls again when it is done.
    this.#asked = ["stale", "busy"].includes(this.#before?.form.dataset.state);
    if (this.#asked) return;

    this.halt("busy", "Working…");
    clearMessages(this.form);
    this.#run = new AbortController();
    const { signal } = this.#run;
    try {
      this.output = await this.work((request) => this.#call(request, signal));
      this.form.dataset.state = "ready";
    } catch (error) {
      if (signal.aborted) return;
      this.halt("failed", "No result");
      this.refuse(error);
    }
    if (this.#next?.automatic || this.#next?.#asked) this.#next.run();
  }

  refuse(error) {
    if (error instanceof Refusal) {
      for (const remark of error.errors) this.show("error", remark);
    } else {
      this.show("error", { detail: `The page failed: ${error.message}` });
      reportError(error);
    }
  }

  async #call(request, signal) {
    this.#note([...this.requests, request]);
    // A run that was dropped must not take that for a refusal, and go on.
    const answer = await send(request, signal).finally(() => signal.throwIfAborted());
    for (const remark of answer.warnings) this.show("warning", remark);
    return answer;
  }

  #note(requests) {
    this.requests = requests;
    this.find(".curl").disabled = !requests.length;
  }
}
