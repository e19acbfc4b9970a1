// Times and ages by the server's clock, since a tablet's may be hours out.

let heard = { server: Date.now(), at: performance.now() };

/** A Date header has only whole seconds, so small differences from it are ignored. */
export function setClock(dateHeader) {
  const server = Date.parse(dateHeader) + 500;
  if (Math.abs(server - now()) > 1500) heard = { server, at: performance.now() };
}

export function now() {
  return heard.server + performance.now() - heard.at;
}

export function secondsSince(time) {
  return (now() - Date.parse(time)) / 1000;
}

export function duration(seconds) {
  if (seconds < 60) return `${Math.max(0, Math.floor(seconds))} s`;
  if (seconds < 2 * 3600) return `${Math.floor(seconds / 60)} min`;
  if (seconds < 48 * 3600) return `${Math.floor(seconds / 3600)} h`;
  return `${Math.floor(seconds / 86400)} days`;
}

export function ago(time) {
  const seconds = secondsSince(time);
  if (seconds < -60) return `dated ${duration(-seconds)} ahead`;
  return seconds < 3 ? "just now" : `${duration(seconds)} ago`;
}

/** In the browser's time zone, with the date unless it is today's. */
export function moment(time) {
  const two = (number) => String(number).padStart(2, "0");
  const day = (date) => `${date.getFullYear()}-${two(date.getMonth() + 1)}-${two(date.getDate())}`;
  const date = new Date(time);
  const hour = [date.getHours(), date.getMinutes(), date.getSeconds()].map(two).join(":");
  return day(date) === day(new Date(now())) ? hour : `${day(date)} ${hour}`;
}
