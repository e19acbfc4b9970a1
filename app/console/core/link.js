// Keeps a page up to date, and knows when it is not.
//
// It polls rather than holding the event stream open: a browser has six connections to a host, so
// a seventh tab would get none. A page is fresh only while answers keep coming, so a hung server, a
// pulled cable and a tablet that slept all show without any error having to arrive.

import { ApiError, request } from "./api.js";

const FRESH_MS = 5000;
const LEAST_PAUSE_MS = 250;
const listeners = new Set();

/**
 * `state` is "live", "lost", "waiting" (just opened, or back in view) or "off" (nothing is polled).
 * `status` is that of the last failure, and `silence` the seconds since the page was last right.
 */
export const link = { state: "waiting", status: 0, silence: 0 };

/** Called at every change of state, and twice a second besides, so that ages can tick. */
export function onLink(listener, signal) {
  listeners.add(listener);
  signal?.addEventListener("abort", () => listeners.delete(listener));
}

function publish(news) {
  Object.assign(link, news);
  for (const listener of listeners) listener();
}

/** performance.now may pause while a device sleeps, and Date.now may be set back. */
function stopwatch() {
  const [wall, steady] = [Date.now(), performance.now()];
  return () => Math.max(Date.now() - wall, performance.now() - steady);
}

/**
 * Run `task` now and then at intervals, one at a time, until `signal` ends it or the service
 * refuses it. Returns a function that runs it again at once, for use after a write.
 */
export function keepFresh(task, { signal, every = 1000, onRefusal = null }) {
  let sinceAnswer = null;
  let sinceShown = stopwatch();
  let failure = null;
  let running = false;
  let wanted = false;
  let ended = false;
  let timer;

  function judge() {
    if (ended) return;
    const silence = (sinceAnswer ?? sinceShown)();
    let state = document.hidden || sinceShown() < FRESH_MS ? "waiting" : "lost";
    if (sinceAnswer && silence < FRESH_MS) state = "live";
    if (failure) state = "lost";
    publish({ state, status: failure?.status ?? 0, silence: silence / 1000 });
  }

  async function run() {
    clearTimeout(timer);
    wanted = running;
    if (ended || running || document.hidden) return;
    running = true;
    // The answer's age counts from when the request was sent.
    const asked = stopwatch();
    try {
      await task();
      [sinceAnswer, failure] = [asked, null];
    } catch (error) {
      failure = error;
      if (!(error instanceof ApiError)) console.error(error);
      if (error.isRefusal && onRefusal && !ended) {
        end();
        publish({ state: "off" });
        onRefusal(error);
      }
    }
    running = false;
    judge();
    if (!ended) timer = setTimeout(run, wanted ? 0 : Math.max(every - asked(), LEAST_PAUSE_MS));
  }

  function resume() {
    sinceShown = stopwatch();
    judge();
    run();
  }

  function end() {
    ended = true;
    clearTimeout(timer);
    clearInterval(watchdog);
    document.removeEventListener("visibilitychange", resume);
  }

  const watchdog = setInterval(judge, 500);
  document.addEventListener("visibilitychange", resume);
  signal.addEventListener("abort", end);
  resume();
  return run;
}

/** For a page with no live data, which should still say when the service has gone. */
export function watchService(signal) {
  keepFresh(() => request("GET", "/readyz", { signal }), { signal, every: 2000 });
}
