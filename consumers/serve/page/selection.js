// The range and the groups that the reader has picked. They live in the address, to be shared.

export const PRESETS = { "1h": 3600, "6h": 21_600, "24h": 86_400, "7d": 604_800, "30d": 2_592_000 };
export const ALL = "All";

const read = () => new URLSearchParams(location.hash.slice(1));

/** Changes some parameters; an array repeats one, and null removes it. */
export function pick(changes) {
  const parameters = read();
  for (const [name, values] of Object.entries(changes)) {
    parameters.delete(name);
    for (const value of [values ?? []].flat()) parameters.append(name, value);
  }
  history.replaceState(null, "", `#${parameters}`);
  dispatchEvent(new Event("redraw"));
}

/**
 * `range` has a `name`, the API's `parameters`, and `start` and `end` in milliseconds. `filters`
 * are `[label, value]`.
 */
export function selection(status) {
  const parameters = read();
  const filters = parameters.getAll("where").filter((text) => text.includes("="));
  return {
    range: rangeOf(parameters, status),
    filters: filters.map((text) => text.split(/=(.*)/s, 2)),
  };
}

/** By the server's clock, where it has told it. */
export const present = ({ through, delay_seconds }) =>
  through ? Date.parse(through) + 1000 * delay_seconds : Date.now();

/** Those that some history reaches back for. */
export function keptPresets(status) {
  const kept = status.histories.map((each) => Date.parse(each.tiers.at(-1).kept_from) || 0);
  const longest = (present(status) - Math.min(...kept)) / 1000;
  return Object.keys(PRESETS).filter((name) => PRESETS[name] <= longest);
}

function rangeOf(parameters, status) {
  const [from, to] = ["from", "to"].map((name) => Date.parse(parameters.get(name)));
  if (from && to) return between("range", from, to);
  const now = present(status);
  const times = (key) => status.histories.map((each) => Date.parse(each[key])).filter(Boolean);
  const last = Math.max(...times("last"));
  const isOld = last > 0 && last < now - 1000 * PRESETS["24h"];
  const asked = parameters.get("range");
  const usual = !isOld && keptPresets(status).includes("24h") ? "24h" : ALL;
  const name = asked === ALL || Object.hasOwn(PRESETS, asked) ? asked : usual;
  if (name !== ALL) {
    return { name, parameters: { from: `-${name}` }, start: now - 1000 * PRESETS[name], end: now };
  }
  const start = Math.min(...times("first"), now - 1);
  const end = isOld ? last + 1 : now;
  return { name, parameters: { to: isOld ? iso(end) : "now" }, start, end };
}

export const iso = (time) => new Date(time).toISOString();

const between = (name, start, end) =>
  ({ name, parameters: { from: iso(start), to: iso(end) }, start, end });
