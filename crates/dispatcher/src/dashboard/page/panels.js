// The tiles and the tables.

import { count, duration, empty, html, number, show, table } from "./dom.js";

// The tiles are of this many whole seconds.
const RECENT = 10;
const MOST_WORKERS = 32;

export function tiles(status, history) {
  const now = Math.floor(history.now / 1e3);
  const recent = history.seconds.filter((second) => second.at < now && second.at >= now - RECENT);
  const sum = (name) => recent.reduce((total, second) => total + second[name], 0);
  const up = status.workers.filter((worker) => worker.state === "up").length;
  const wait = sum("completed") ? duration(sum("wait") / sum("completed")) : "–";
  const lately = `last ${RECENT} s`;
  const all = [
    ["Mean slowdown", number(sum("slowdown") / sum("timed")), lately],
    ["Mean wait", wait, lately],
    ["Jobs a second", number(sum("completed") / Math.min(RECENT, now)), `${count(status.completed)} in all`],
    ["Failed", count(sum("failed")), `${lately}; ${count(status.failed)} in all`, sum("failed") > 0],
    ["Queued here", count(status.queued), "not yet at a worker"],
    ["Workers up", count(up), `of ${count(status.workers.length)}`, up === 0 || up < status.workers.length],
  ];
  show("tiles", all.map(([name, value, note, alarming]) =>
    html("div", { class: alarming ? "alarm" : undefined },
      html("dt", {}, name), html("dd", {}, value), html("dd", { class: "hint" }, note))));
}

// The length of a full bar. It shrinks slowly, so that bars do not leap when one job ends.
let fullBar = 0;

export function workers(status) {
  if (!status.workers.length) return show("workers", empty("There is no worker yet."));
  const urgency = (worker) => (worker.state === "up" ? worker.work_left : Number.MAX_VALUE);
  const chosen = new Set([...status.workers].sort((a, b) => urgency(b) - urgency(a)).slice(0, MOST_WORKERS));
  const shown = status.workers.filter((worker) => chosen.has(worker));
  fullBar = Math.max(1, 0.97 * fullBar, ...shown.map((worker) => worker.work_left));
  const rows = shown.map((worker) => {
    const bar = html("i");
    bar.style.width = `${(100 * worker.work_left) / fullBar}%`;
    const isUp = worker.state === "up";
    const state = worker.cause ? `${worker.state}: ${worker.cause}` : worker.state;
    const cells = [
      html("span", { title: `${worker.name}: speed ${number(worker.speed)}` }, worker.name),
      count(worker.jobs),
      isUp ? html("span", { class: "bar" }, bar) : html("span", { class: "state" }, state),
      worker.jobs ? duration(worker.work_left) : isUp ? "idle" : "",
    ];
    return { cells, kind: isUp ? undefined : "alarm" };
  });
  const note = `${shown.length} of ${count(status.workers.length)}: those not up, and the busiest.`;
  show("workers", table(["worker", "jobs", "", "work left"], rows),
    shown.length < status.workers.length ? html("p", { class: "hint" }, note) : undefined);
}

export function periods(history) {
  const latest = history.periods.at(-1);
  const used = history.periods.filter((period) => period === latest || period.completed + period.failed > 0);
  const rows = used.reverse().map((period) => ({
    kind: period === latest ? "current" : undefined,
    cells: [
      period.policy,
      number(period.slowdown / period.timed),
      number(period.wait / period.completed),
      count(period.completed),
      html("span", { class: period.failed ? "alarm" : undefined }, count(period.failed)),
    ],
  }));
  show("periods", table(["jobs that came under", "mean slowdown", "mean wait (ms)", "done", "failed"], rows));
}

export function whatIf({ replay, problem }, policy) {
  if (problem) {
    show("replayed", problem);
    return show("what-if");
  }
  const row = (it, kind) => {
    const figures = [it.mean_slowdown, it.p99_slowdown, it.largest, it.mean_wait, it.p99_wait];
    return { kind, cells: [it.policy, ...figures.map(number)] };
  };
  const rows = replay.policies.map((it) => row(it, it.policy === policy ? "current" : undefined));
  const headings = ["simulated", "mean slowdown", "p99 slowdown", "largest 1% slowdown", "mean wait (ms)", "p99 wait (ms)"];
  show("what-if", table(headings, [row(replay.observed, "observed"), ...rows]));
  show("replayed", `The latest ${count(replay.jobs)} jobs, over ${duration(replay.span)}, `
    + `on ${count(replay.workers)} simulated workers at load ${number(replay.load)}.`);
}
