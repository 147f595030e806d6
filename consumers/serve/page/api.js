// Requests to the server. Addresses are relative, so that a proxy may put the page under any path.

const TOKEN = "kafka-synopses token";
const PATIENCE = 30_000;
const LONG_INTEGER = /[:,[]-?\d{16,}[,\]}]/;

export const hasToken = () => sessionStorage.getItem(TOKEN) !== null;
export const setToken = (token) => sessionStorage.setItem(TOKEN, token);

/** Throws an error whose message is for people, with the response's `status` if there was one. */
export async function get(route, parameters = {}) {
  const bytes = new TextEncoder().encode(sessionStorage.getItem(TOKEN) ?? "");
  // A proxy that asks for a password uses the same header, so it is left alone without a token.
  const headers = hasToken() ? { Authorization: `Bearer ${String.fromCharCode(...bytes)}` } : {};
  const pairs = Object.entries(parameters).flatMap(([name, values]) =>
    [values].flat().map((value) => [name, value]));
  const address = `api/v1/${route}?${new URLSearchParams(pairs)}`;
  let response, text;
  try {
    response = await fetch(address, { headers, signal: AbortSignal.timeout(PATIENCE) });
    text = await response.text();
  } catch {
    throw new Error("The server does not answer.");
  }
  if (response.ok) return JSON.parse(text, LONG_INTEGER.test(text) ? keepDigits : undefined);
  const isOurs = response.headers.get("Content-Type") === "application/json";
  const detail = isOurs && JSON.parse(text).detail;
  const error = new Error(detail || `The server answers with status ${response.status}.`);
  throw Object.assign(error, { status: response.status });
}

function keepDigits(_, value, context) {
  const rounded = Number.isInteger(value) && !Number.isSafeInteger(value);
  return rounded && /^-?\d+$/.test(context?.source) ? BigInt(context.source) : value;
}
