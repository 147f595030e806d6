// Lays a dashboard's panels out on Grafana's grid, and draws them with Grafana's components.
import * as data from "@grafana/data";
import * as ui from "@grafana/ui";
import { TableNG } from "@grafana/ui/unstable";
import { createRoot } from "react-dom/client";

import { framesOf } from "./frames.js";

const theme = data.createTheme({ colors: { mode: "dark" } });
const [COLUMNS, CELL_HEIGHT, GAP] = [24, 30, 8];

function Chart({ panel, frames, range, width, height }) {
  const legend = { calcs: [], ...panel.options.legend };
  return <ui.TimeSeries {...{ frames, legend, width, height }} timeRange={range} timeZone="utc" options={panel.options} />;
}

function Numbers({ panel, frames, width, height }) {
  const { reduceOptions, textMode, text } = panel.options;
  const values = data.getFieldDisplayValues({ data: frames, reduceOptions, fieldConfig: panel.fieldConfig, theme, replaceVariables: (each) => each });
  return values.map(({ display }, at) => (
    <ui.BigValue key={at} value={display} count={values.length} height={height / values.length} colorMode="value" graphMode="none" {...{ textMode, text, theme, width }} />
  ));
}

function Table({ panel, frames, width, height }) {
  return (
    <div style={{ width, height }}>
      <TableNG data={frames[0]} sortBy={panel.options?.sortBy} {...{ width, height }} />
    </div>
  );
}

function Panel({ shown, range, width, height }) {
  const { panel, frames } = shown;
  const Body = { timeseries: Chart, stat: Numbers, table: Table }[panel.type];
  const absent = Body ? (panel.fieldConfig?.defaults.noValue ?? "No data") : `Grafana's packages have no ${panel.type}`;
  return (
    <ui.PanelChrome title={shown.title} padding={panel.type === "table" ? "none" : "md"} {...{ width, height }}>
      {(width, height) =>
        Body && frames.length ? <Body {...{ panel, frames, range, width, height }} /> : <div style={{ display: "grid", placeItems: "center", height }}>{absent}</div>
      }
    </ui.PanelChrome>
  );
}

function Dashboard({ panels, range }) {
  const column = (document.body.clientWidth - GAP) / COLUMNS;
  return [...Map.groupBy(panels, (each) => each.row)].map(([row, own]) => (
    <section key={row} style={{ padding: `${GAP}px 0 0 ${GAP}px` }}>
      <ui.Text element="h2" variant="h5">{row}</ui.Text>
      <div style={{ display: "flex", flexWrap: "wrap", gap: GAP, marginTop: GAP }}>
        {own.map((shown, at) => {
          const copies = own.filter((each) => each.panel.id === shown.panel.id).length;
          const { w, h } = shown.panel.gridPos;
          return <Panel key={at} width={Math.floor((w / Math.min(copies, 4)) * column) - GAP} height={h * (CELL_HEIGHT + GAP) - GAP} {...{ shown, range }} />;
        })}
      </div>
    </section>
  ));
}

window.draw = async ({ panels, start, end }) => {
  const [from, to] = [data.dateTime(start), data.dateTime(end)];
  for (const shown of panels) shown.frames = await framesOf(shown, theme);
  createRoot(document.body.appendChild(document.createElement("div"))).render(
    <ui.ThemeContext.Provider value={theme}>
      <ui.GlobalStyles />
      <Dashboard panels={panels} range={{ from, to, raw: { from, to } }} />
    </ui.ThemeContext.Provider>,
  );
};
