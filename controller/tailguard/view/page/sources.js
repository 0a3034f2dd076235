// Where episodes come from: the server of `tailguard view`, or a report's own file.

export class Server {
  canAct = true;
  #token = new URLSearchParams(location.search).get("token");
  #answers = new Map();

  episodes(since) {
    return this.#call("episodes", { since });
  }

  fail(failure, carrier) {
    return this.#call("fail", { failure, carrier });
  }

  restore(failure) {
    return this.#call("restore", { failure });
  }

  table(episode, router) {
    return this.#callOnce("table", { episode, router });
  }

  signalling(episode) {
    return this.#callOnce("signalling", { episode });
  }

  /** An episode never changes, so what was said of it holds. */
  #callOnce(name, request) {
    const key = JSON.stringify([name, request]);
    if (!this.#answers.has(key)) {
      const answer = this.#call(name, request);
      answer.catch(() => this.#answers.delete(key));
      this.#answers.set(key, answer);
    }
    return this.#answers.get(key);
  }

  async #call(name, request) {
    const response = await fetch(`/api/${name}`, {
      method: "POST",
      headers: { Authorization: `Bearer ${this.#token}`, "Content-Type": "application/json" },
      body: JSON.stringify(request),
    }).catch(() => {
      throw new Error("`tailguard view` does not answer. Start it again, and open its new link.");
    });
    if (!response.ok) throw new Error(await response.text());
    return response.json();
  }
}

export class ReportFile {
  canAct = false;

  constructor(data, routers) {
    this.data = data;
    this.routers = routers;
  }

  async episodes(since) {
    return this.data.episodes.slice(since);
  }

  async table(episode, router) {
    return this.data.tables[episode][this.routers.indexOf(router)];
  }

  async signalling(episode) {
    return this.data.signalling[episode];
  }
}
