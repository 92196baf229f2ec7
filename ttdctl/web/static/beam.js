// The beam that is being edited. It lives in the page, so editing it cannot reach the board.

const NARROWEST_SHARE = 0.01;
const NEW_USER_ANGLES = [0, 20, -20, 40, -40, 55, -55, 10, -10, 30, -30, 47, -47, 65, -65, 75, -75];
// Even numbers, at which the usual scan stops.
const NEW_NULL_ANGLES = [-20, 20, 0, -40, 40, -56, 56, -10, 10, -30, 30, -48, 48, -66, 66, -76, 76];

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** Fires "change" after every edit. `users` and `nulls` are lists of {angle, elevation}.
 * A user also has `snr`, once one has been typed. */
export class Beam extends EventTarget {
  #bench;
  #edges; // the inner ones, or null for equal subbands
  #beforeRainbow = null;
  #order = []; // the user of each subband, as last predicted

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
    return this.options.method === "rainbow";
  }

  get isEqual() {
    return this.#edges === null;
  }

  /** The edges of the subbands, the band's own included. */
  get edges() {
    const { low_hz: low, high_hz: high } = this.#bench;
    const equal = (_, index) => Math.round(low + (this.width * (index + 1)) / this.users.length);
    return [low, ...(this.#edges ?? this.users.slice(1).map(equal)), high];
  }

  /** How far the edge above a subband can go, so that its neighbours keep some band. */
  edgeLimits(subband) {
    const [below, edge, above] = this.edges.slice(subband);
    const gap = NARROWEST_SHARE * this.width;
    return [Math.min(edge, Math.round(below + gap)), Math.max(edge, Math.round(above - gap))];
  }

  /** Take the order that the server chose. This is not an edit. */
  assign(order) {
    this.#order = order;
  }

  subbandOf(user) {
    const isChosen = this.options.assign && this.#order.length === this.users.length;
    return isChosen ? this.#order.indexOf(user) : user;
  }

  /** The plots lie at the users' elevations, so a null at another is not seen in them. */
  isInPlots({ elevation }) {
    return this.users.some((user) => user.elevation === elevation);
  }

  /** With one element, in dB. */
  snrOf(user) {
    return this.users[user].snr ?? this.#bench.default_snr_db;
  }

  get canAdd() {
    return !this.isRainbow && this.users.length < this.#bench.max_users;
  }

  get canRemove() {
    return !this.isRainbow && this.users.length > 1;
  }

  get canAddNull() {
    return !this.isRainbow && this.nulls.length < this.#bench.max_nulls;
  }

  /** As the server takes it. What is not asked for is left out. */
  form() {
    const angles = (list) => (list.length ? list.map(({ angle }) => angle) : null);
    const elevations = (list) =>
      list.some(({ elevation }) => elevation) ? list.map(({ elevation }) => elevation) : null;
    const fields = Object.entries({
      ...this.options,
      angles_deg: angles(this.users),
      elevations_deg: elevations(this.users),
      edges_hz: this.#edges,
      snr_db: this.users.some(({ snr }) => snr != null) ? this.users.map((_, n) => this.snrOf(n)) : null,
      nulls_deg: angles(this.nulls),
      null_elevations_deg: elevations(this.nulls),
      tuned: this.tuned,
    });
    return Object.fromEntries(fields.filter(([, value]) => value != null));
  }

  /** Whether a form asks for this very beam, tuned or not. */
  isLike(form) {
    const text = ({ tuned, ...asked }) =>
      JSON.stringify(Object.entries(asked).filter(([, value]) => value != null).sort());
    return text(form) === text(this.form());
  }

  load(form) {
    const directions = (angles, elevations) =>
      (angles ?? []).map((angle, index) => ({ angle, elevation: elevations?.[index] ?? 0 }));
    const { method, assign, taper, focus_m, levelling } = form;
    this.users = directions(form.angles_deg, form.elevations_deg);
    form.snr_db?.forEach((snr, user) => (this.users[user].snr = snr));
    this.nulls = directions(form.nulls_deg, form.null_elevations_deg);
    this.options = { method, assign, taper, focus_m, levelling };
    this.#edges = form.edges_hz ?? null;
    this.#changed(form.tuned);
  }

  /** Change the `angle`, `elevation` or `snr` of one of the `users` or `nulls`. */
  aim(direction, change) {
    Object.assign(direction, change);
    this.#changed();
  }

  setEdge(subband, frequency) {
    this.#edges = this.edges.slice(1, -1).with(subband, frequency);
    this.#changed();
  }

  setEdges(edges) {
    this.#edges = edges;
    this.#changed();
  }

  setOption(name, value) {
    this.options[name] = value;
    this.#changed();
  }

  setMethod(method) {
    let form = this.form();
    const { taper, levelling } = form;
    if (method === "rainbow") {
      this.#beforeRainbow = form;
      const [first, last] = [this.users[0].angle, this.users.at(-1).angle];
      form = { angles_deg: [this.users.length > 1 ? first : -first, last] };
    } else if (this.isRainbow) {
      form = this.#beforeRainbow ?? form;
    }
    this.load({ ...form, method, taper, levelling, tuned: null });
  }

  equalise() {
    this.#edges = null;
    this.#changed();
  }

  /** The new user takes a free direction, and the upper half of the widest subband. */
  add() {
    let index = this.users.length - 1;
    if (this.#edges) {
      const edges = this.edges;
      const widths = this.users.map((_, user) => edges[user + 1] - edges[user]);
      index = widths.lastIndexOf(Math.max(...widths));
      this.#edges = this.#edges.toSpliced(index, 0, Math.round(edges[index] + widths[index] / 2));
    }
    this.users.splice(index + 1, 0, this.#freeDirection(NEW_USER_ANGLES, 15));
    this.#changed();
  }

  /** Its subband goes to the user above it, or for the last to the one below. */
  remove(user) {
    const subband = this.subbandOf(user);
    this.users.splice(user, 1);
    const edges = this.#edges?.toSpliced(Math.min(subband, this.users.length - 1), 1);
    this.#edges = edges?.length ? edges : null;
    this.#changed();
  }

  addNull() {
    this.nulls.push(this.#freeDirection(NEW_NULL_ANGLES, 25));
    this.#changed();
  }

  removeNull(index) {
    this.nulls.splice(index, 1);
    this.#changed();
  }

  /** The first of `angles` that is `enough` degrees from all others, or else the farthest. */
  #freeDirection(angles, enough) {
    const taken = [...this.users, ...this.nulls];
    const room = (angle) => Math.min(enough, ...taken.map((each) => Math.abs(each.angle - angle)));
    const angle = angles.reduce((best, next) => (room(next) > room(best) ? next : best));
    return { angle, elevation: 0 };
  }

  /** Tuned codes belong to the beam that was tuned, so any edit drops them. */
  #changed(tuned = null) {
    this.tuned = tuned;
    this.dispatchEvent(new Event("change"));
  }
}
