// From Prometheus's series to Grafana's data frames, with a panel's transformations and overrides.
import * as data from "@grafana/data";
import { lastValueFrom } from "rxjs";

const STANDARD = ["unit", "min", "max", "decimals", "noValue", "color", "mappings", "thresholds"];
const CUSTOM = [
  ...["lineWidth", "lineStyle", "lineInterpolation", "showPoints", "fillOpacity", "fillBelowTo"],
  ...["axisPlacement", "axisSoftMin", "axisSoftMax", "hideFrom", "cellOptions", "minWidth", "width"],
];
// Grafana's own panels register these; they are no part of its packages.
const option = (id, path) => ({
  id, path, name: id, isCustom: id !== path,
  process: (value) => value,
  shouldApply: (field) => id.endsWith("idth") || field.type === data.FieldType.number,
});
const registry = new data.FieldConfigOptionsRegistry(() => [
  ...STANDARD.map((id) => option(id, id)),
  ...CUSTOM.map((id) => option(`custom.${id}`, id)),
]);
data.standardTransformersRegistry.setInit(() =>
  Object.values(data.standardTransformers)
    .filter((each, at, all) => all.findIndex((other) => other.id === each.id) === at)
    .map((each) => ({ id: each.id, name: each.name, transformation: () => Promise.resolve(each) })),
);

function seriesFrame(target, [labels, points], step) {
  const name = target.legendFormat.replace(/{{(\w+)}}/g, (_, label) => labels[label] ?? "");
  return data.toDataFrame({
    refId: target.refId,
    fields: [
      { name: "Time", type: "time", config: { interval: step * 1000 }, values: points.map(([t]) => t * 1000) },
      { name: "Value", type: "number", labels, config: { displayNameFromDS: name }, values: points.map(([, v]) => v) },
    ],
  });
}

function tableFrame(target, series, several) {
  const names = [...new Set(series.flatMap(([labels]) => Object.keys(labels)))].sort();
  return data.toDataFrame({
    refId: target.refId,
    fields: [
      { name: "Time", type: "time", values: series.map(([, [[t]]]) => t * 1000) },
      ...names.map((name) => ({ name, type: "string", values: series.map(([labels]) => labels[name] ?? "") })),
      { name: several ? `Value #${target.refId}` : "Value", type: "number", values: series.map(([, [[, v]]]) => v) },
    ],
  });
}

export async function framesOf({ panel, replies, step }, theme) {
  const several = replies.filter((series) => series.length).length > 1;
  const frames = panel.targets.flatMap((target, at) => {
    if (target.format !== "table") return replies[at].map((each) => seriesFrame(target, each, step));
    return replies[at].length ? [tableFrame(target, replies[at], several)] : [];
  });
  const { defaults = {}, overrides = [] } = panel.fieldConfig ?? {};
  const lines = { color: { mode: "palette-classic" }, custom: { lineWidth: 1, ...defaults.custom } };
  const shown = data.applyFieldOverrides({
    data: await lastValueFrom(data.transformDataFrame(panel.transformations ?? [], frames)),
    fieldConfig: {
      defaults: panel.type === "timeseries" ? { color: lines.color, ...defaults, custom: lines.custom } : defaults,
      overrides,
    },
    fieldConfigRegistry: registry,
    replaceVariables: (text) => text,
    timeZone: "utc",
    theme,
  });
  data.cacheFieldDisplayNames(shown);
  return shown;
}
