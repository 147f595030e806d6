// Answers that only one card needs. They are fetched while it shows them, one request at a time.

import { redraw } from "./dom.js";

const SHORTEST_PAUSE = 3000;
const REST = 20; // times as long as a request took, so that open pages never keep the server busy

let queue = Promise.resolve();

export class Feed {
  #wanted = null;
  #due = 0;
  #latest = { key: null, data: null, error: null };

  /** `{data, error, isBusy}`. While it is busy, the data are those of an earlier request. */
  read(request, load) {
    const key = JSON.stringify(request);
    if (key !== this.#wanted || performance.now() >= this.#due) {
      this.#wanted = key;
      this.#due = Infinity;
      queue = queue.then(() => key === this.#wanted && this.#fetch(key, load));
    }
    const { data, error } = this.#latest;
    return key === this.#latest.key ? { data, error, isBusy: false } : { data, isBusy: true };
  }

  async #fetch(key, load) {
    const started = performance.now();
    const kept = key === this.#latest.key ? this.#latest.data : null;
    const outcome = await load().then(
      (data) => ({ data, error: null }),
      (error) => ({ data: error.status === 400 ? null : kept, error: error.message }),
    );
    if (key !== this.#wanted) return;
    this.#latest = { key, ...outcome };
    const now = performance.now();
    this.#due = now + Math.max(REST * (now - started), SHORTEST_PAUSE);
    redraw();
  }
}
