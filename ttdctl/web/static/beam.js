// The beam that is being edited. It lives in the page, so editing it cannot reach the board.

const NARROWEST_SHARE = 0.01;
const NEW_USER_ANGLES = [0, 20, -20, 40, -40, 55, -55, 10, -10, 30, -30, 47, -47, 65, -65, 75, -75];

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** Fires "change" after every edit. */
export class Beam extends EventTarget {
  #bench;
  #edges; // the inner ones, or null for equal subbands
  #beforeRainbow = null;

  constructor(bench, form) {
    super();
    this.#bench = bench;
    this.width = bench.high_hz - bench.low_hz;
    // A round number of hertz, fine enough for a pixel.
    this.edgeStep = 10 ** Math.floor(Math.log10(this.width / 250));
    this.load(form);
  }

  /** A rainbow has a first and a last direction in place of users and subbands. */
  get isRainbow() {
    return this.method === "rainbow";
  }

  get isEqual() {
    return this.#edges === null;
  }

  /** The edges of the subbands, the band's own included. */
  get edges() {
    const { low_hz: low, high_hz: high } = this.#bench;
    const equal = (_, index) => Math.round(low + (this.width * (index + 1)) / this.angles.length);
    return [low, ...(this.#edges ?? this.angles.slice(1).map(equal)), high];
  }

  /** How far the edge above a user can go, so that its neighbours keep some band. */
  edgeLimits(index) {
    const [below, edge, above] = this.edges.slice(index);
    const gap = NARROWEST_SHARE * this.width;
    return [Math.min(edge, Math.round(below + gap)), Math.max(edge, Math.round(above - gap))];
  }

  get canAdd() {
    return !this.isRainbow && this.angles.length < this.#bench.max_users;
  }

  get canRemove() {
    return !this.isRainbow && this.angles.length > 1;
  }

  form() {
    return { angles_deg: [...this.angles], edges_hz: this.#edges, method: this.method };
  }

  load(form) {
    this.angles = [...form.angles_deg];
    this.#edges = form.edges_hz;
    this.method = form.method;
    this.#changed();
  }

  setAngle(index, angle) {
    this.angles[index] = angle;
    this.#changed();
  }

  setEdge(index, frequency) {
    this.#edges = this.edges.slice(1, -1).with(index, frequency);
    this.#changed();
  }

  setMethod(method) {
    let form = this.form();
    if (method === "rainbow") {
      this.#beforeRainbow = form;
      const [first, last] = [this.angles[0], this.angles.at(-1)];
      form = { angles_deg: [this.angles.length > 1 ? first : -first, last], edges_hz: null };
    } else if (this.isRainbow) {
      form = this.#beforeRainbow ?? form;
    }
    this.load({ ...form, method });
  }

  equalise() {
    this.#edges = null;
    this.#changed();
  }

  /** The new user takes a free direction, and the upper half of the widest subband. */
  add() {
    const room = (angle) => Math.min(15, ...this.angles.map((taken) => Math.abs(taken - angle)));
    const angle = NEW_USER_ANGLES.reduce((best, next) => (room(next) > room(best) ? next : best));
    let index = this.angles.length - 1;
    if (this.#edges) {
      const edges = this.edges;
      const widths = this.angles.map((_, user) => edges[user + 1] - edges[user]);
      index = widths.lastIndexOf(Math.max(...widths));
      this.#edges = this.#edges.toSpliced(index, 0, Math.round(edges[index] + widths[index] / 2));
    }
    this.angles.splice(index + 1, 0, angle);
    this.#changed();
  }

  /** Its subband goes to the user above it, or for the last to the one below. */
  remove(index) {
    this.angles.splice(index, 1);
    const edges = this.#edges?.toSpliced(Math.min(index, this.angles.length - 1), 1);
    this.#edges = edges?.length ? edges : null;
    this.#changed();
  }

  #changed() {
    this.dispatchEvent(new Event("change"));
  }
}
