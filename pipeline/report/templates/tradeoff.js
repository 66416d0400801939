"use strict";

const SMALLEST_ERROR = 0.0001; // A logarithmic axis has no zero.

/** Each variant's mean error against its mean value, with the band that is on pace. */
function drawTradeoff(element, { variants, boundError }, tolerance) {
  const values = variants.map((variant) => ({
    variant: variant.name, error: variant.meanError, value: variant.meanValue ?? 0,
    shown: Math.max(variant.meanError, SMALLEST_ERROR), shape: variant.bound ? "diamond" : "circle",
    stroke: variant.colour, fill: variant.ownPlan ? "#fff" : variant.colour,
  }));
  const [bound, limit] = [boundError, boundError + tolerance].map((error) => Math.max(error, SMALLEST_ERROR));
  const errors = [bound, limit, ...values.map(({ shown }) => shown)];
  const domain = [Math.min(...errors) / 1.6, Math.max(...errors) * 1.6];
  const ticks = [-4, -3, -2, -1, 0].flatMap((power) => [1, 2, 5].map((digit) => digit * 10 ** power));
  const x = {
    field: "shown", type: "quantitative", title: "Pacing error (log scale)", scale: { type: "log", domain, nice: false },
    axis: { format: "~%", values: ticks.filter((tick) => tick >= domain[0] && tick <= domain[1]), labelSeparation: 6 },
  };
  const asGiven = (field) => ({ field, type: "nominal", scale: null });
  const edge = (shown, text, dx, dy, align) => [
    { data: { values: [{ shown }] }, mark: { type: "rule", strokeDash: [4, 3], color: "#596474" }, encoding: { x } },
    {
      data: { values: [{ shown }] }, encoding: { x, y: { value: "height" } },
      mark: { type: "text", text, dx, dy, align, color: "#596474", fontSize: 12 },
    },
  ];
  const names = {
    type: "text", from: { data: "dots_marks" }, interactive: false,
    encode: { enter: { text: { field: "datum.variant" }, fontSize: { value: 12 }, fill: { value: "#1b2330" } } },
    transform: [{
      type: "label", size: { signal: "[max(width, 1), max(height, 1)]" },
      anchor: ["right", "top", "left", "bottom", "top-right", "bottom-right", "top-left", "bottom-left"], offset: [3],
    }],
  };
  drawChart(element, {
    height: 380,
    layer: [
      {
        data: { values: [{ shown: domain[0], limit }] },
        mark: { type: "rect", color: "#d7eaf8", opacity: 0.5 }, encoding: { x, x2: { field: "limit" } },
      },
      ...edge(bound, "hindsight's error", 4, -26, "left"),
      ...edge(limit, `tolerance, to ${(100 * limit).toFixed(2)}%`, ...(limit * 8 > domain[1] ? [-4, -10, "right"] : [4, -10, "left"])),
      {
        name: "dots", data: { values },
        mark: { type: "point", size: 110, opacity: 1, strokeWidth: 2 },
        encoding: {
          x,
          y: {
            field: "value", type: "quantitative", title: "Value, of the most possible",
            scale: { zero: false, padding: 44, nice: false }, axis: { format: "~%", tickCount: 6 },
          },
          shape: asGiven("shape"), stroke: asGiven("stroke"), fill: asGiven("fill"),
          tooltip: [{ field: "variant" }, { field: "error", format: ".2%" }, { field: "value", format: ".1%" }],
        },
      },
    ],
  }, { patch: (chart) => ({ ...chart, marks: [...chart.marks, names] }) }); // Vega can keep labels apart; Vega-Lite cannot.
}
