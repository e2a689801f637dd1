// Takes panels with their data frames on standard input, and prints the fields that each would show.
// Transformations, overrides, names, units and colours are the work of Grafana's own library.

const { readFileSync } = require("node:fs");
const { lastValueFrom } = require("rxjs");

require("react-use"); // once there is a window, loading this needs a document too
globalThis.window = { addEventListener() {} };
globalThis.navigator ??= { languages: ["en-US"] };
console.info = console.error; // a dependency greets the console, and the output must be JSON alone
const grafana = require("@grafana/data");

const theme = grafana.createTheme();

// Grafana's application fills these two registries, and the library comes with them empty.
grafana.standardTransformersRegistry.setInit(() =>
  Object.values(grafana.standardTransformers)
    .filter((each, place, all) => all.findIndex(({ id }) => id === each.id) === place)
    .map((transformation) => ({ id: transformation.id, name: transformation.id, transformation })),
);

const STANDARD_OPTIONS = {
  unit: grafana.stringOverrideProcessor,
  noValue: grafana.stringOverrideProcessor,
  min: grafana.numberOverrideProcessor,
  max: grafana.numberOverrideProcessor,
  decimals: grafana.numberOverrideProcessor,
  color: grafana.identityOverrideProcessor,
  links: grafana.dataLinksOverrideProcessor,
  mappings: grafana.valueMappingsOverrideProcessor,
  thresholds: grafana.thresholdsOverrideProcessor,
};

function optionsOf({ defaults, overrides }) {
  const ids = new Set([
    ...Object.keys(defaults).filter((id) => id !== "custom"),
    ...Object.keys(defaults.custom ?? {}).map((path) => `custom.${path}`),
    ...overrides.flatMap(({ properties }) => properties.map(({ id }) => id)),
  ]);
  const options = [...ids].map((id) => {
    const isCustom = id.startsWith("custom.");
    const process = isCustom ? grafana.identityOverrideProcessor : STANDARD_OPTIONS[id];
    if (!process) throw new Error(`add the option ${id} to STANDARD_OPTIONS`);
    const path = id.replace("custom.", "");
    return { id, name: id, path, isCustom, process, shouldApply: () => true };
  });
  return new grafana.FieldConfigOptionsRegistry(() => options);
}

// Of Grafana's variables, only the one that the links use.
function replaceVariables(text, { __dataContext } = {}) {
  return text.replace(/\$\{__data\.fields\.(\w+):percentencode\}/g, (_, name) => {
    const { frame, rowIndex } = __dataContext.value;
    const row = grafana.getFieldDisplayValuesProxy({ frame, rowIndex });
    return encodeURIComponent(row[name].text);
  });
}

function cellsOf(field) {
  return field.values.map((value, valueRowIndex) => {
    const shown = field.display(value);
    const [link] = field.getLinks({ valueRowIndex });
    return { value, text: grafana.formattedValueToString(shown), colour: shown.color, link: link?.href };
  });
}

async function show({ panel: { fieldConfig, transformations = [] }, frames }) {
  const [lowest] = fieldConfig.defaults.thresholds?.steps ?? [];
  if (lowest) lowest.value = -Infinity; // JSON has null for it
  const given = frames.map(grafana.createDataFrame);
  const data = grafana.applyFieldOverrides({
    data: await lastValueFrom(grafana.transformDataFrame(transformations, given)),
    fieldConfig,
    fieldConfigRegistry: optionsOf(fieldConfig),
    replaceVariables,
    theme,
    timeZone: "utc",
  });
  return data.flatMap((frame) =>
    frame.fields.map((field) => ({
      name: grafana.getFieldDisplayName(field, frame, data),
      type: field.type,
      config: field.config,
      cells: cellsOf(field),
    })),
  );
}

Promise.all(JSON.parse(readFileSync(0, "utf8")).map(show)).then((panels) => {
  const names = ["red", "orange", "yellow", "green", "blue", "purple"];
  const named = new Map(names.map((name) => [theme.visualization.getColorByName(name).toLowerCase(), name]));
  const byName = (key, value) => (key === "colour" && named.get(value?.toLowerCase())) || value;
  console.log(JSON.stringify(panels, byName));
});
