// Starts a report that a command wrote as a page of its own.

import { renderReport } from "./index.js";

const main = document.querySelector("main");
renderReport(main, main.dataset.kind, JSON.parse(document.querySelector("#reply").textContent));
