"use strict";

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const tabs = [...byId("campaigns").querySelectorAll("button")];
const cells = [...document.querySelectorAll("button.day")];
const dayIndex = new Map(data.days.map((day, index) => [day, index]));

const MOST_LINES = 4;
const ERROR_STEPS = [0.002, 0.005, 0.01, 0.03, 0.1, 0.3, Infinity];
const ERROR_SHADES = ["#e8f1fa", "#cbdff2", "#9ecae1", "#6baed6", "#2f7cb8", "#08519c", "#08306b"];
const HOURS = {
  field: "hour", type: "quantitative", title: "Time of day (hours)",
  scale: { domain: [0, 24], nice: false }, axis: { values: [0, 3, 6, 9, 12, 15, 18, 21, 24] },
};

const state = { campaign: null, day: data.firstDetail, drawn: [] };

const percent = (share, decimals = 2) => (share === null ? "–" : `${(100 * share).toFixed(decimals)}%`);

function swatch(colour) {
  const element = make("span", { className: "swatch" });
  element.style.background = colour;
  return element;
}

function showCampaign(index) {
  state.campaign = data.campaigns[index];
  tabs.forEach((tab, at) => tab.setAttribute("aria-pressed", at === index));
  for (const part of document.querySelectorAll("[data-campaign]")) part.hidden = Number(part.dataset.campaign) !== index;
  const { variants } = state.campaign;
  byId("variant").replaceChildren(...variants.map((variant) => make("option", {}, label(variant))));
  const baseline = variants.find((variant) => variant.name === "smoothing");
  state.drawn = [...new Set([variants[0], baseline ?? variants[1] ?? variants[0]])];
  const runs = (day) => data.details[day]?.some((lane) => lane.campaign === state.campaign.name);
  if (!runs(state.day)) state.day = Object.keys(data.details).findLast(runs) ?? state.day;
  showCalendar();
  if (byId("tradeoff")) drawTradeoff(byId("tradeoff"), state.campaign, data.tolerance);
  if (byId("elasticity")) drawElasticity();
  showDetail();
}

function label(variant) {
  return variant.name + (variant.bound ? " (bound)" : "");
}

function named(variant) {
  return make("span", { className: "named" }, swatch(variant.colour), label(variant));
}

function showCalendar() {
  const variant = state.campaign.variants[byId("variant").selectedIndex];
  for (const cell of cells) {
    const error = variant.error[dayIndex.get(cell.dataset.day)] ?? null;
    const step = ERROR_STEPS.findIndex((limit) => error < limit);
    cell.disabled = error === null;
    cell.title = `${cell.dataset.day}: ${error === null ? "no result" : percent(error)}`;
    cell.style.background = error === null ? "" : ERROR_SHADES[step];
    cell.style.color = error !== null && step >= 4 ? "#fff" : "";
    cell.classList.toggle("embedded", cell.dataset.day in data.details);
  }
  const worst = data.days.map((_, index) => index)
    .filter((index) => variant.error[index] !== null)
    .sort((one, other) => variant.error[other] - variant.error[one])
    .slice(0, data.worstDays);
  byId("worst-days").replaceChildren(...worst.map((index) => make("tr", {},
    make("td", {}, make("button", { className: "link", onclick: () => pickDay(data.days[index]) }, data.days[index])),
    ...[percent(variant.error[index]), percent(variant.value[index], 1), percent(variant.spent[index], 1)]
      .map((text) => make("td", { className: "number" }, text)),
    make("td", { className: "number wide-only" }, state.campaign.k[index]?.toFixed(2) ?? "–"),
    make("td", {}, make("span", { className: `badge ${data.statuses[index]}` }, data.statuses[index])),
  )));
}

function drawElasticity() {
  const panels = state.campaign.variants.filter(({ name }) => data.elastic.includes(name)).map((variant) => ({
    variant,
    values: data.campaigns
      .flatMap((campaign) => campaign.variants.filter(({ name }) => name === variant.name).flatMap((lane) =>
        data.days.map((day, index) => ({
          day, campaign: campaign.name, k: campaign.k[index], error: lane.error[index],
          opacity: campaign === state.campaign ? 0.8 : 0.15,
        }))))
      .filter(({ k, error }) => k !== null && error !== null)
      .map((point) => ({ ...point, shown: Math.max(point.error, SMALLEST_ERROR) })),
    chart: make("div", { className: "chart" }),
  }));
  const domain = (panels[0]?.values ?? []).reduce(([low, high], { k }) => [Math.min(low, k - 0.1), Math.max(high, k + 0.1)], [1, 3]);
  byId("elasticity").replaceChildren(...panels.map(({ variant, chart }) =>
    make("div", {}, make("h4", {}, named(variant)), chart)));
  for (const { variant, values, chart } of panels) {
    const x = { type: "quantitative", title: "Elasticity k", scale: { domain, nice: false }, axis: { tickCount: 4 } };
    drawChart(chart, {
      height: 120,
      layer: [
        {
          data: { values: [{ k: data.unstableElasticity }] },
          mark: { type: "rule", strokeDash: [4, 3], color: "#1b2330" },
          encoding: { x: { ...x, field: "k" } },
        },
        ...(values.length ? [{
          data: { values },
          mark: { type: "circle", color: variant.colour, size: data.days.length > 60 ? 12 : 36 },
          encoding: {
            x: { ...x, field: "k" },
            y: {
              field: "shown", type: "quantitative", title: "Pacing error",
              scale: { type: "log", domain: [SMALLEST_ERROR, 1] },
              axis: { values: [0.0001, 0.001, 0.01, 0.1, 1], format: "~%" },
            },
            opacity: { field: "opacity", type: "quantitative", scale: null },
            tooltip: [{ field: "day" }, { field: "campaign" }, { field: "k" }, { field: "error", format: ".2%" }],
          },
        }] : []),
      ],
    });
  }
}

function pickDay(day) {
  const embedded = day in data.details;
  byId("not-embedded").hidden = embedded;
  byId("not-embedded").replaceChildren(
    `${day} is not in this file. `, make("code", {}, `pacing report --day ${day}`), ` draws it. Below is ${state.day}.`);
  if (embedded) {
    state.day = day;
    toggle(state.campaign.variants[byId("variant").selectedIndex], true);
  }
  byId("detail").scrollIntoView();
}

/** A few lines can be read and ten cannot, so a new one pushes out the oldest. */
function toggle(variant, on) {
  state.drawn = [...state.drawn.filter((other) => other !== variant), ...(on ? [variant] : [])].slice(-MOST_LINES);
  showDetail();
}

function showDetail() {
  byId("day").value = state.day;
  for (const cell of cells) cell.classList.toggle("picked", cell.dataset.day === state.day);
  byId("drawn").replaceChildren(...state.campaign.variants.map((variant) => {
    const on = state.drawn.includes(variant);
    return make("button", { ariaPressed: on, onclick: () => toggle(variant, !on) }, named(variant));
  }));
  const lanes = (data.details[state.day] ?? []).filter((one) => one.campaign === state.campaign.name);
  byId("no-lanes").hidden = lanes.length > 0;
  const spend = [], plans = [], bids = [];
  for (const variant of state.drawn) {
    const lane = lanes.find((one) => one.variant === variant.name);
    if (!lane) continue;
    const line = { variant: label(variant), colour: variant.colour };
    spend.push(...cumulative(lane.spend, line));
    const plan = variant.ownPlan ? { ...line, variant: `plan of ${variant.name}` } : { variant: "plan", colour: "#1b2330" };
    if (!plans.some((point) => point.variant === plan.variant)) plans.push(...cumulative(data.plans[lane.plan], plan));
    bids.push(...lane.bid.map((bid, period) => ({ ...line, hour: hourOf(period), amount: bid ? bid / MICROS : null })));
  }
  drawChart(byId("spend-chart"), {
    height: 260,
    layer: [lines(spend, `Spend (${data.currency})`), lines(plans, `Spend (${data.currency})`, { strokeDash: [5, 4], strokeWidth: 1.2 })],
  });
  drawChart(byId("bid-chart"), {
    height: 260,
    ...lines(bids, `Bid (${data.currency}, log scale)`, { interpolate: "step-after", strokeWidth: 1.5 }, "log"),
  });
}

function cumulative(micros, line) {
  let total = 0;
  return [0, ...micros].map((amount, period) => ({ ...line, hour: hourOf(period), amount: (total += amount) / MICROS }));
}

function lines(values, title, style = {}, scale = "linear") {
  const drawable = values.some(({ amount }) => amount !== null);
  return {
    data: { values },
    mark: { type: "line", strokeWidth: 2, ...style },
    encoding: {
      x: HOURS,
      y: {
        field: "amount", type: "quantitative", title,
        scale: { type: scale, ...(drawable ? {} : { domain: [1, 10] }) }, axis: { format: ",~r", tickCount: 5 },
      },
      color: { field: "colour", type: "nominal", scale: null },
      detail: { field: "variant" },
      tooltip: [{ field: "variant" }, { field: "hour" }, { field: "amount", title, format: ",.4~r" }],
    },
  };
}

byId("calendar-key").append(...ERROR_STEPS.map((limit, step) => make("span", {}, swatch(ERROR_SHADES[step]),
  limit === Infinity ? "more" : `under ${100 * limit}%`)));
byId("day").append(...Object.keys(data.details).map((day) => make("option", {}, day)));
byId("day").onchange = (event) => {
  state.day = event.target.value;
  byId("not-embedded").hidden = true;
  showDetail();
};
byId("variant").onchange = showCalendar;
tabs.forEach((tab, index) => { tab.onclick = () => showCampaign(index); });
for (const cell of cells) cell.onclick = () => pickDay(cell.dataset.day);
for (const link of document.querySelectorAll("button[data-opens]")) {
  link.onclick = () => {
    showCampaign(Number(link.dataset.opens));
    byId("campaign-details").scrollIntoView();
  };
}
if (byId("overall-tradeoff")) drawTradeoff(byId("overall-tradeoff"), data.overall, data.tolerance);
showCampaign(0);
