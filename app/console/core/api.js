// Every request that the console makes.

import { setClock } from "./clock.js";
import { session } from "./session.js";

export class ApiError extends Error {
  /** `status` is 0 when no answer came. */
  constructor(status, message, field) {
    super(message);
    this.status = status;
    this.field = field;
  }

  /** The service said no. After any other failure, a write may or may not have been stored. */
  get isRefusal() {
    return this.status >= 400 && this.status < 500 && ![408, 429].includes(this.status);
  }
}

let unauthorized = () => {};

export function onUnauthorized(listener) {
  unauthorized = listener;
}

/** Resolves to the parsed JSON. Options: query, json, body, headers, signal, seconds, key, text. */
export function request(method, path, options = {}) {
  return exchange(method, path, options, (response) =>
    options.text || response.status === 204 ? response.text() : response.json(),
  );
}

/** A GET that resolves to the same object as before while the ETag has not changed. */
export function poller() {
  const held = new Map();
  return (path, options = {}) => {
    const url = address(path, options.query);
    const headers = held.has(url) ? { "If-None-Match": held.get(url).tag } : {};
    return exchange("GET", path, { ...options, headers }, async (response) => {
      if (response.status !== 304) {
        held.set(url, { tag: response.headers.get("ETag"), body: await response.json() });
      }
      return held.get(url).body;
    });
  };
}

/** Download by a request, because a plain link cannot send the key. */
export async function download(path, query, filename) {
  save(
    await exchange("GET", path, { query, seconds: 900 }, (response) => response.blob()),
    filename,
  );
}

export function save(blob, filename) {
  const link = Object.assign(document.createElement("a"), { download: filename });
  link.href = URL.createObjectURL(blob);
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

/** Random hex digits. crypto.randomUUID is missing on plain http, which most plants use. */
export function randomHex(bytes) {
  const random = [...crypto.getRandomValues(new Uint8Array(bytes))];
  return random.map((byte) => byte.toString(16).padStart(2, "0")).join("");
}

export function newIdempotencyKey() {
  return `console-${randomHex(16)}`;
}

/** A `post(path, json)` that repeats its Idempotency-Key with the same body, so a retry is safe. */
export function poster() {
  const keys = new Map();
  return (path, json) => {
    const message = JSON.stringify([path, json]);
    if (!keys.has(message)) keys.set(message, newIdempotencyKey());
    const headers = { "Idempotency-Key": keys.get(message) };
    return request("POST", path, { json, headers, seconds: 120 });
  };
}

/** Every item of a paged list. `get(path, options)` fetches one page. */
export async function allOf(get, path, { query = {}, signal = undefined } = {}) {
  const items = [];
  let cursor = null;
  do {
    const page = await get(path, { query: { ...query, cursor }, signal });
    items.push(...page.items);
    cursor = page.next_cursor;
  } while (cursor);
  return items;
}

function address(path, query = {}) {
  const pairs = query instanceof URLSearchParams ? [...query] : Object.entries(query);
  const given = pairs
    .flatMap(([name, value]) => [value].flat().map((each) => [name, each]))
    .filter(([, value]) => value != null && value !== "");
  return given.length ? `${path}?${new URLSearchParams(given)}` : path;
}

async function exchange(method, path, options, read) {
  const { query, json, body, signal, seconds = 10, key = session.key } = options;
  const headers = { ...options.headers };
  if (key) headers["X-API-Key"] = key;
  if (json !== undefined) headers["Content-Type"] = "application/json";

  const ending = new AbortController();
  const end = () => ending.abort();
  const timer = setTimeout(end, seconds * 1000);
  signal?.addEventListener("abort", end);
  if (signal?.aborted) end();
  try {
    const response = await fetch(address(path, query), {
      method,
      headers,
      body: json === undefined ? body : JSON.stringify(json),
      // With credentials, a 401's Basic challenge would raise the browser's own dialog.
      credentials: "omit",
      cache: "no-store",
      signal: ending.signal,
    });
    setClock(response.headers.get("Date"));
    if (response.ok || response.status === 304) return await read(response);
    const problem = await response.json().catch(() => ({}));
    if (response.status === 401 && !options.key && key === session.key) unauthorized();
    const detail = problem.detail ?? `The server answered with error ${response.status}.`;
    throw new ApiError(response.status, detail, problem.field);
  } catch (error) {
    throw error instanceof ApiError ? error : new ApiError(0, "Lotwise did not answer.");
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener("abort", end);
  }
}
