// The page of `view`, `run --html` and `simulate --html`: episodes, played on a map.

import { fill, html, select, tabs } from "./dom.js";
import { drawHops, mostTellingRouter } from "./hops.js";
import { legend, NetworkMap } from "./map.js";
import { drawResults } from "./results.js";
import { SequenceDiagram } from "./sequence.js";
import { ReportFile, Server } from "./sources.js";
import { drawSpaces } from "./spaces.js";
import { BEFORE, Timeline } from "./timeline.js";
import { counted, duration, flowName } from "./words.js";

const PANELS = ["Packet", "Labels", "Flows", "Signalling"];
const NEWS_INTERVAL_MS = 1000;
const TURNING_POINTS = ["repair", "reversion"];
const NO_TRACK = { outage: 0, moments: [], steps: [] };
const NO_ROUTE = { nodes: [], labels: [], notes: [], bypasses: [], copies: 1 };

export async function start(data) {
  const player = new Player(data);
  document.body.append(player.element, ...(data.report ? [drawResults(data.report)] : []));
  await player.begin();
}

function routeAt(track, time) {
  return track.steps.findLast((step) => step.time <= time) ?? track.steps[0] ?? NO_ROUTE;
}

class Player {
  episodes = [];
  episode = 0;
  flow = 0;
  time = BEFORE;
  panel = "Packet";
  router = null;
  carrier = false;
  #isBusy = false;
  #isCatchingUp = false;
  #drawn = [];

  constructor(data) {
    const { network } = data;
    this.network = network;
    this.flowsLeftOut = data.flowsLeftOut;
    this.routers = network.nodes.filter((node) => node.router).map((node) => node.name);
    this.source = data.episodes ? new ReportFile(data, this.routers) : new Server();
    this.isOfALab = data.source !== "simulation";
    this.map = new NetworkMap(network, (failure, event) => this.#press(failure, event));
    this.timeline = new Timeline((time, stop) => this.#moveTo(time, stop));
    this.sequence = new SequenceDiagram(network, (time) => this.timeline.seekTime(time));
    this.element = this.#build(data.source);
  }

  async begin() {
    await this.#attempt(() => this.#fetchEpisodes());
    this.timeline.seekKind(...TURNING_POINTS);
    if (this.source.canAct && this.isOfALab) setInterval(() => this.#catchUp(), NEWS_INTERVAL_MS);
  }

  #build(source) {
    const { network, routers } = this;
    const flows = network.flows.map((flow, index) => [index, flowName(flow)]);
    const manners = [
      ["", "silently"],
      ["carrier", "with loss of carrier"],
    ];
    this.flowChoice = select("Flow", flows, (index) => this.#chooseFlow(Number(index)));
    this.routerChoice = select(
      "Router",
      routers.map((r) => [r, r]),
      (r) => this.#inspect(r),
    );
    this.episodeTabs = html("nav.episodes", { "aria-label": "Episodes" });
    this.panelTabs = html("nav.panels", { "aria-label": "Panels" });
    this.inForce = html("span.in-force");
    this.caption = html("p.caption");
    this.notice = html("p.notice", { role: "status" });
    this.details = html("div.details");
    this.stage = html("div.stage");
    const manner = select("How", manners, (value) => (this.carrier = Boolean(value)));
    const invitation = html("label", {}, "Click a router or link to fail it ", manner);
    const key = legend({
      usual: "traffic",
      moved: "moved",
      bypass: "standby",
      others: "other flows",
    });
    this.drawing = [this.map.element, html("div.foot", {}, key, this.source.canAct && invitation)];
    return html(
      "div.screen",
      {},
      html(
        "header",
        {},
        html("h1", {}, network.name, html("small", {}, source)),
        this.episodeTabs,
        this.inForce,
      ),
      html("main", {}, this.caption, this.notice, this.stage),
      html("aside", {}, flows.length > 0 && this.flowChoice, this.panelTabs, this.details),
      this.timeline.element,
    );
  }

  get #track() {
    return this.episodes[this.episode].tracks[this.flow] ?? NO_TRACK;
  }

  // What the reader does.

  #press(text, event) {
    if (!this.source.canAct || event.shiftKey) {
      if (text.startsWith("node:")) this.#inspect(text.slice("node:".length));
      return;
    }
    const link = this.network.links.findIndex((each) => each.failure === text);
    const cuts = (failure) => !failure.nodes.length && failure.links.includes(link);
    const inForce = this.episodes.at(-1).failures.find((f) => f.text === text || cuts(f));
    if (inForce) this.#act(() => this.source.restore(inForce.text));
    else this.#act(() => this.source.fail(text, this.carrier));
  }

  async #act(deed) {
    if (this.#isBusy) return;
    this.#isBusy = true;
    this.element.setAttribute("aria-busy", true);
    this.notice.textContent = "Recording what happens, until the network is quiet again…";
    await this.#attempt(async () => {
      await deed();
      await this.#fetchEpisodes();
      this.timeline.seek(0);
      this.timeline.play(...TURNING_POINTS);
    });
    this.element.setAttribute("aria-busy", false);
    this.#isBusy = false;
  }

  async #catchUp() {
    if (this.#isBusy || this.#isCatchingUp) return;
    this.#isCatchingUp = true;
    await this.#attempt(async () => {
      if (await this.#fetchEpisodes()) this.timeline.seekKind();
    });
    this.#isCatchingUp = false;
  }

  async #attempt(work) {
    try {
      await work();
    } catch (error) {
      this.notice.textContent = error.message;
    }
  }

  /** Turns to the newest episode, if there is a new one, and to a flow that it touches. */
  async #fetchEpisodes() {
    const known = this.episodes.length;
    const news = await this.source.episodes(known);
    this.episodes.splice(known, news.length, ...news);
    if (!news.length) return false;
    const { tracks } = this.episodes.at(-1);
    const isTouched = (track) => track?.moments.some((m) => TURNING_POINTS.includes(m.kind));
    const isHurt = (track) => track?.outage > 0;
    const hasCause = this.episodes.length > 1 || this.isOfALab; // At start-up every flow is hurt.
    if (hasCause && !isTouched(tracks[this.flow]) && !isHurt(tracks[this.flow])) {
      const candidates = [tracks.findIndex(isTouched), tracks.findIndex(isHurt), this.flow];
      this.flow = candidates.find((index) => index >= 0);
    }
    this.#open(this.episodes.length - 1);
    return true;
  }

  #open(number) {
    this.episode = number;
    const choose = (other) => {
      this.#open(other);
      this.timeline.seekKind(...TURNING_POINTS);
    };
    fill(
      this.episodeTabs,
      tabs(
        this.episodes.map((each) => each.title),
        number,
        choose,
      ),
    );
    this.episodeTabs.children[number].scrollIntoView({ block: "nearest" });
    fill(this.inForce, this.source.canAct && this.episodes.at(-1).failures.map(this.#drawRemedy));
    this.notice.textContent = this.episodes[number].remarks.join(" ");
    this.flowChoice.value = this.flow;
    this.timeline.load(this.episodes[number], this.#track);
  }

  #chooseFlow(index) {
    this.flow = index;
    this.#open(this.episode);
    this.timeline.seekTime(this.time);
  }

  #inspect(router) {
    this.router = router;
    this.#choosePanel("Labels");
  }

  #choosePanel(panel) {
    this.panel = panel;
    this.#draw();
  }

  #moveTo(time, stop) {
    this.time = time;
    if (stop !== this.stop) fill(this.caption, html(`b.${stop.kind}`, {}, stop.title), stop.detail);
    this.stop = stop;
    this.#draw();
  }

  // Drawing.

  /** It is called for each frame of the slider's motion, of which most change nothing. */
  #draw() {
    const episode = this.episodes[this.episode];
    const failures = this.time === BEFORE ? episode.failuresBefore : episode.failures;
    const routes = episode.tracks.map((track) => routeAt(track, this.time));
    const time = this.panel === "Labels" && this.time;
    const state = [this.flow, this.panel, this.router, time, failures, ...routes];
    if (state.every((part, index) => part === this.#drawn[index])) return;
    if (this.panel !== this.#drawn[1]) this.#arrange();
    this.#drawn = state;

    const route = routes[this.flow] ?? NO_ROUTE;
    const { flows } = this.network;
    const { group, from } = flows[this.flow] ?? {};
    const branches = routes.filter(
      (_, i) => group && flows[i].group === group && flows[i].from === from,
    );
    const { steps } = this.episodes[0].tracks[this.flow] ?? NO_TRACK;
    const usual = steps.find((step) => step.time === BEFORE) ?? steps.at(-1);
    this.map.show({ failures, route, usual, branches, others: routes });
    this.#attempt(async () => {
      const details = await this.#drawDetails(route, routes);
      if (this.#drawn === state) fill(this.details, details);
    });
  }

  #arrange() {
    const choose = (index) => this.#choosePanel(PANELS[index]);
    fill(this.panelTabs, tabs(PANELS, PANELS.indexOf(this.panel), choose));
    fill(this.stage, this.panel === "Signalling" ? this.sequence.element : this.drawing);
  }

  async #drawDetails(route, routes) {
    if (this.panel === "Signalling") {
      this.sequence.load(await this.source.signalling(this.episode));
      return this.sequence.decoded;
    }
    if (this.panel === "Labels") {
      const router = this.router ?? mostTellingRouter(route, this.routers);
      const entries = await this.source.table(this.episode, router);
      this.routerChoice.value = router;
      return [this.routerChoice, drawSpaces(router, entries, this.time, route)];
    }
    if (!routes.length) return html("p.aside", {}, "The network has no service.");
    if (this.panel === "Flows") return this.#drawFlows(routes);
    return drawHops(route, this.routers, (router) => this.#inspect(router));
  }

  #drawFlows(routes) {
    const { tracks } = this.episodes[this.episode];
    const buttons = this.network.flows.map((flow, index) => {
      const { outage, steps } = tracks[index];
      const fate = steps.at(-1).copies ? outage > 0 && `${duration(outage)} out` : "stays down";
      return html(
        routes[index].copies ? "button.flow" : "button.flow.lost",
        { "aria-pressed": index === this.flow, onclick: () => this.#chooseFlow(index) },
        html("span", {}, flowName(flow)),
        html("small", {}, fate),
      );
    });
    const more = `${counted(this.flowsLeftOut, "other flow")} not followed: see view --service.`;
    return [buttons, this.flowsLeftOut > 0 && html("p.aside", {}, more)];
  }

  #drawRemedy = (failure) => {
    const onclick = () => this.#act(() => this.source.restore(failure.text));
    return html("button.remedy", { onclick }, `Restore ${failure.subject}`);
  };
}
