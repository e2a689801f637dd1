// A view of a long record: filtered by a form, a page at a time, and downloaded as CSV.

import { get, withQuery } from "./api.js";
import { byId } from "./dom.js";

const ROWS = 100;

/**
 * `buttons` has the ids of {export, newer, older}. `show` is given the answer and how many rows came
 * before it. The view gives what it now asks for, and a function that loads it.
 */
export function pagedView(name, route, buttons, filterOf, show) {
  let trail = { filter: null, pages: [] }; // for each page passed, the id of its last row
  const pointExport = () => (byId(buttons.export).href = `api/v1/${withQuery(route, { ...filterOf(byId("source").value), format: "csv" })}`);
  byId(buttons.export).addEventListener("click", (event) => {
    pointExport();
    if (!byId(`${name}-problem`).hidden) event.preventDefault();
  });
  byId(`${name}-filter`).addEventListener("input", pointExport);

  return (source, changed) => {
    const filter = filterOf(source);
    if (trail.filter !== JSON.stringify(filter)) trail = { filter: JSON.stringify(filter), pages: [] };
    const { pages } = trail;
    const turn = (change) => () => {
      change();
      changed();
    };
    async function load() {
      const skipped = pages.length * ROWS;
      const answer = await get(route, { ...filter, limit: ROWS, after: pages.at(-1) });
      const last = answer.body.at(-1)?.id;
      return () => {
        pointExport();
        show(answer, skipped);
        Object.assign(byId(buttons.newer), { disabled: pages.length === 0, onclick: turn(() => pages.pop()) });
        Object.assign(byId(buttons.older), { disabled: !answer.headers.has("Link"), onclick: turn(() => pages.includes(last) || pages.push(last)) });
      };
    }
    return [JSON.stringify(trail), load];
  };
}
