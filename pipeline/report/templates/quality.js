"use strict";

const data = JSON.parse(document.getElementById("data").textContent);
const DAY = 24 * 3600 * 1000;

/** The axis puts a day's tick at its midnight, so the day is drawn 12 hours either side of that. */
const spanOf = (day) => ({ day, from: Date.parse(day) - DAY / 2, at: Date.parse(day), to: Date.parse(day) + DAY / 2 });

function dayAxis(field, days) {
  const first = spanOf(days[0]), last = spanOf(days.at(-1));
  const length = (last.to - first.from) / DAY;
  return {
    field, type: "temporal", title: "Day",
    scale: { type: "utc", nice: false },
    axis: {
      format: length > 120 ? "%b %Y" : "%b %-d", grid: false, labelOverlap: true, labelSeparation: 8,
      ...(length <= 10 ? { values: days.map((day) => Date.parse(day)) } : { tickCount: 6 }),
    },
  };
}

const periods = Object.entries(data.periodRows).flatMap(([day, counts]) =>
  counts.map((rows, period) => ({ ...spanOf(day), period, start: hourOf(period), end: hourOf(period + 1), rows })));

drawChart(document.getElementById("heat-map"), {
  height: 288,
  data: { values: periods },
  mark: "rect",
  encoding: {
    x: dayAxis("from", Object.keys(data.periodRows)),
    x2: { field: "to" },
    y: {
      field: "start", type: "quantitative", title: "Time of day (hours)",
      scale: { domain: [0, 24], reverse: true, nice: false }, axis: { values: [0, 6, 12, 18, 24], grid: false },
    },
    y2: { field: "end" },
    color: {
      condition: { test: "datum.rows === 0", value: "#e69f00" },
      field: "rows", type: "quantitative", title: `Rows in ${PERIOD_MINUTES} minutes`, scale: { scheme: "blues", type: "sqrt", zero: true },
    },
    tooltip: [{ field: "day" }, { field: "period" }, { field: "rows", format: "," }],
  },
}, { renderer: "canvas" });

const priceAxis = { type: "quantitative", title: `Price (${data.currency})`, axis: { format: ",~r" } };
const priceDays = data.prices.map(({ day }) => day);

// The median's line is drawn for each stretch of consecutive days, so that it shows no price on a day without rows.
const prices = data.prices.map((price, index) => ({ ...price, ...spanOf(price.day), stretch: Date.parse(price.day) / DAY - index }));

drawChart(document.getElementById("prices"), {
  height: 288,
  data: { values: prices },
  encoding: { tooltip: ["day", "low", "median", "high"].map((field) => ({ field })) },
  layer: [
    {
      mark: { type: "rect", color: "#d7eaf8" },
      encoding: { x: dayAxis("from", priceDays), x2: { field: "to" }, y: { ...priceAxis, field: "low" }, y2: { field: "high" } },
    },
    {
      mark: { type: "line", color: "#0072b2", point: { color: "#0072b2", size: priceDays.length <= 62 ? 30 : 4 } },
      encoding: { x: dayAxis("at", priceDays), y: { ...priceAxis, field: "median" }, detail: { field: "stretch" } },
    },
  ],
});

// Not every browser opens a folded section to reach a link's target.
for (const link of document.querySelectorAll("a.day")) {
  link.onclick = () => document.getElementById(link.hash.slice(1)).closest("details")?.setAttribute("open", "");
}
