// The time slider. Milestones are evenly spaced, however far apart in time, so that 30 ms of
// outage get as much room as a second of convergence.

import { fill, html } from "./dom.js";
import { duration } from "./words.js";

export const BEFORE = -1;
const PLAYING_MS_A_STOP = 1300;

export class Timeline {
  #position = 0;
  #frame = null;

  /** `moved` is given the time in milliseconds, and the latest milestone. */
  constructor(moved) {
    this.moved = moved;
    this.playButton = html("button.play", { onclick: () => this.togglePlaying() });
    this.clock = html("output.clock");
    this.band = html("div.delivery");
    this.slider = html("input", {
      type: "range",
      step: "any",
      "aria-label": "Time",
      oninput: () => this.seek(Number(this.slider.value)),
    });
    this.labels = html("div.stops");
    this.axis = html("div.axis", {}, html("div.rail", {}, this.band, this.slider), this.labels);
    this.element = html("footer.timeline", {}, this.playButton, this.axis, this.clock);
    document.addEventListener("keydown", (event) => this.#takeKey(event));
    this.#pause();
  }

  /** Shows one flow's track of an episode. */
  load(episode, track) {
    const end = Math.max(episode.duration, ...track.moments.map((moment) => moment.time));
    const hasCause = ["failure", "restoration"].includes(track.moments[0]?.kind);
    this.stops = [
      hasCause
        ? { time: BEFORE, kind: "edge", title: "Before", detail: "" }
        : { time: 0, kind: "edge", title: "Start", detail: "" },
      ...track.moments,
      { time: end, kind: "edge", title: "Settled", detail: "" },
    ];
    this.slider.max = this.#last;
    this.axis.style.setProperty("--stops", this.stops.length);
    fill(
      this.labels,
      this.stops.map((stop, index) => this.#drawStop(stop, index)),
    );
    fill(
      this.band,
      track.steps.map((step, index) => this.#drawStep(step, track.steps[index + 1])),
    );
  }

  seek(position) {
    this.#pause();
    this.#moveTo(position);
  }

  seekTime(time) {
    this.seek(this.#positionOf(time));
  }

  /** Goes to the first milestone of one of these kinds, or else to the end. */
  seekKind(...kinds) {
    const index = this.stops.findIndex((stop) => kinds.includes(stop.kind));
    this.seek(index < 0 ? this.#last : index);
  }

  /** From where it is, up to the first milestone of one of these kinds or else the end. */
  play(...kinds) {
    this.#pause();
    if (this.#position >= this.#last) this.#moveTo(0);
    const found = this.stops.findIndex((stop) => kinds.includes(stop.kind));
    const [from, goal, began] = [this.#position, found < 0 ? this.#last : found, performance.now()];
    const advance = () => {
      this.#moveTo(Math.min(goal, from + (performance.now() - began) / PLAYING_MS_A_STOP));
      if (this.#position < goal) this.#frame = requestAnimationFrame(advance);
      else this.#pause();
    };
    this.playButton.textContent = "Pause";
    advance();
  }

  togglePlaying() {
    if (this.#frame === null) this.play();
    else this.#pause();
  }

  get #last() {
    return this.stops.length - 1;
  }

  #pause() {
    cancelAnimationFrame(this.#frame);
    this.#frame = null;
    this.playButton.textContent = "Play";
  }

  #moveTo(position) {
    this.#position = this.slider.value = Math.max(0, Math.min(this.#last, position));
    const index = Math.floor(this.#position);
    const [stop, next = stop] = this.stops.slice(index);
    const span = stop.time === BEFORE ? 0 : next.time - stop.time;
    const time = stop.time + span * (this.#position - index);
    this.clock.textContent = time === BEFORE ? "before" : duration(time);
    this.slider.setAttribute("aria-valuetext", `${this.clock.textContent}, ${stop.title}`);
    [...this.labels.children].forEach((label, i) =>
      label.setAttribute("aria-pressed", i === index),
    );
    this.moved(time, stop);
  }

  #positionOf(time) {
    const index = this.stops.findLastIndex((stop) => stop.time <= time);
    if (index < 0) return 0;
    const [stop, next] = this.stops.slice(index);
    return next ? index + (time - stop.time) / (next.time - stop.time) : index;
  }

  #drawStop(stop, index) {
    return html(
      `button.stop.${stop.kind}`,
      { title: stop.detail, onclick: () => this.seek(index) },
      html("b", {}, stop.title),
      stop.time !== BEFORE && duration(stop.time),
    );
  }

  #drawStep(step, next) {
    const span = html(step.copies ? "span.delivered" : "span.lost");
    const until = next ? this.#positionOf(next.time) : this.#last;
    span.style.width = `${(100 * (until - this.#positionOf(step.time))) / this.#last}%`;
    return span;
  }

  // Page Up and Page Down are what a presenter's remote control sends.
  #takeKey(event) {
    if (event.target.matches("select, input[type=search]") || event.altKey) return;
    if (["ArrowRight", "PageDown"].includes(event.key)) this.seek(Math.floor(this.#position) + 1);
    else if (["ArrowLeft", "PageUp"].includes(event.key)) this.seek(Math.ceil(this.#position) - 1);
    else return;
    event.preventDefault();
  }
}
