"use strict";

const MICROS = {{ MICROS }};
const PERIOD_MINUTES = {{ PERIOD_MINUTES }};

/** The hour of the day at which a period starts. */
const hourOf = (period) => period * PERIOD_MINUTES / 60;

const CHART_STYLE = {
  font: "system-ui, sans-serif",
  view: { stroke: null },
  axis: {
    labelColor: "#596474", titleColor: "#596474", titleFontWeight: "normal", labelFontSize: 11, titleFontSize: 12,
    gridColor: "#edf0f4", domainColor: "#b8c0cc", tickColor: "#b8c0cc",
  },
  legend: { orient: "bottom", labelFontSize: 12, titleFontWeight: "normal", titleFontSize: 12 },
};

const drawings = new WeakMap();

/** Draw a Vega-Lite chart as wide as the element, in place of the one that was there. */
function drawChart(element, spec, options = {}) {
  const whole = { width: "container", autosize: { type: "fit-x", contains: "padding" }, ...spec };
  const earlier = drawings.get(element) ?? Promise.resolve();
  drawings.set(element, earlier.then((drawn) => {
    drawn?.finalize();
    return vegaEmbed(element, whole, { actions: false, renderer: "svg", config: CHART_STYLE, ...options });
  }));
}

/** A new element. Children that are strings become text, never markup. */
function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

for (const element of document.querySelectorAll(".chart[data-spec]")) {
  drawChart(element, JSON.parse(element.dataset.spec));
}
