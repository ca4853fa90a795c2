// The charts, drawn at the width that they have, so that their labels never shrink.

import { byId, empty, html, number, show, svg } from "./dom.js";

const HEIGHT = 230;
const [LEFT, RIGHT, TOP, BOTTOM] = [46, 16, 22, HEIGHT - 24];
const LETTER = 7.2;

const compact = new Intl.NumberFormat("en-US", { notation: "compact", maximumSignificantDigits: 3 });

const linear = (low, high, from, to) => (value) =>
  Math.round(10 * (from + (to - from) * Math.min(1, Math.max(0, (value - low) / (high - low))))) / 10;

// An axis from one power of ten to another. What lies below it, zero included, is at its foot.
function logarithmic(values, mostDecades, from, to) {
  const powers = values.filter((value) => value > 0).map(Math.log10);
  const high = powers.length ? Math.ceil(Math.max(...powers)) : 1;
  const low = Math.max(high - mostDecades, Math.min(high - 1, Math.floor(Math.min(...powers))));
  const place = linear(low, high, from, to);
  const step = Math.ceil((high - low) / Math.max(1, Math.abs(to - from) / (from < to ? 56 : 24)));
  const ticks = [];
  for (let power = low; power <= high; power += step) {
    ticks.push([place(power), power < -3 ? `1e${power}` : compact.format(10 ** power)]);
  }
  return { place: (value) => place(Math.log10(value)), ticks };
}

function draw(id, label, xTicks, yTicks, marks, legend) {
  const width = byId(id).clientWidth;
  const grid = yTicks.flatMap(([y, text]) => [
    svg("path", { class: "grid", d: `M${LEFT} ${y}H${width - RIGHT}` }),
    svg("text", { x: LEFT - 8, y: y + 4, "text-anchor": "end" }, text),
  ]);
  const foot = xTicks.map(([x, text]) => svg("text", { x, y: BOTTOM + 18, "text-anchor": "middle" }, text));
  const keys = legend.map(([kind, text]) => html("span", {}, html("i", { class: kind }), text));
  show(id,
    svg("svg", { viewBox: `0 0 ${width} ${HEIGHT}`, role: "img", "aria-label": label }, grid, foot, marks),
    html("p", { class: "legend" }, keys));
}

// Upright lines, each [x, label], labelled as far as there is room before the next.
function markers(lines, right, clip) {
  return lines.flatMap(([x, text], index) => {
    const room = Math.floor(((lines[index + 1]?.[0] ?? right + RIGHT) - x - 4) / LETTER);
    const shown = text.length <= room ? text : clip && room > 3 ? `${text.slice(0, room - 1)}…` : "";
    return [
      svg("path", { class: "marker", d: `M${x} ${TOP - 14}V${BOTTOM}` }, svg("title", {}, text)),
      svg("text", { class: "marked", x: x + 3, y: TOP - 6 }, shown),
    ];
  });
}

// `metric` is "wait" or "slowdown"; `jobs` names the count that its sum is over.
export function timeChart(metric, jobs, history) {
  const now = Math.floor(history.now / 1e3);
  const seconds = history.seconds.filter((second) => second[jobs] > 0 && second.at < now);
  if (!seconds.length) return show(metric, empty("No job has completed in the last five minutes."));
  const right = byId(metric).clientWidth - RIGHT;
  const span = [60, 120, 180].find((length) => now - seconds[0].at <= length) ?? 300;
  const x = linear(now - span, now, LEFT, right);
  const series = {
    worst: (second) => second[`worst_${metric}`],
    mean: (second) => second[metric] / second[jobs],
  };
  const y = logarithmic(Object.values(series).flatMap((of) => seconds.map(of)), 6, BOTTOM, TOP);
  // A second with no job breaks the line. "h0" shows a second that stands alone as a dot.
  const curves = Object.entries(series).map(([kind, of]) => {
    const steps = seconds.map((second, index) =>
      `${seconds[index - 1]?.at === second.at - 1 ? "L" : "M"}${x(second.at + 1)} ${y.place(of(second))}h0`);
    return svg("path", { class: `curve ${kind}`, d: steps.join("") });
  });
  const isShown = (_, index) => (history.periods[index + 1]?.from ?? Infinity) / 1e3 > now - span;
  const switches = history.periods.filter(isShown).map((period) => [x(period.from / 1e3), period.policy]);
  const step = span > 120 ? 60 : span / 4;
  const ticks = Array.from({ length: span / step + 1 }, (_, index) =>
    [x(now - index * step), index ? `−${index * step} s` : "now"]);
  draw(metric, `${metric} over the last ${span} seconds`, ticks, y.ticks,
    [...markers(switches, right, true), ...curves],
    [["mean", "mean"], ["worst", "worst job"], ["marker", "policy"]]);
}

export function sizeChart(bins, cutoffs) {
  if (!bins.length) return show("sizes", empty("No job with a size has completed yet."));
  const right = byId("sizes").clientWidth - RIGHT;
  const x = logarithmic([bins[0].from, bins.at(-1).to], 30, LEFT, right);
  const kinds = ["jobs", "work"].map((kind) => {
    const total = bins.reduce((sum, bin) => sum + bin[kind], 0);
    return { kind, share: (bin) => (total > 0 ? (100 * bin[kind]) / total : 0) };
  });
  const tallest = Math.max(...kinds.flatMap(({ share }) => bins.map(share)));
  const step = [2, 5, 10].find((percent) => tallest <= 5 * percent) ?? 25;
  const steps = Math.ceil(tallest / step);
  const y = linear(0, steps * step, BOTTOM, TOP);
  const bars = bins.flatMap((bin) => kinds.map(({ kind, share }, side) => {
    const width = Math.max(0.5, (x.place(bin.to) - x.place(bin.from)) / 2 - 1);
    const top = y(share(bin));
    const tip = `${number(bin.from)} to ${number(bin.to)}: ${number(share(bin))}% of ${kind}`;
    const box = { class: kind, x: x.place(bin.from) + 1 + side * width, y: top, width, height: BOTTOM - top };
    return svg("rect", box, svg("title", {}, tip));
  }));
  const lines = cutoffs.slice(0, 128).map((cutoff) => [x.place(cutoff), number(cutoff)]);
  const ticks = Array.from({ length: steps + 1 }, (_, index) => [y(index * step), `${index * step}%`]);
  const legend = [["jobs", "share of jobs"], ["work", "share of work"]];
  draw("sizes", "the share of jobs and of work at each size", x.ticks, ticks,
    [...bars, ...markers(lines, right, false)],
    lines.length ? [...legend, ["marker", "cutoff"]] : legend);
}
