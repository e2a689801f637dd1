// The audit view: what operators have done, newest first.

import { byId, h, render } from "./dom.js";
import * as format from "./format.js";
import { timesOf } from "./history.js";
import { pagedView } from "./paging.js";
import { mark, rebuildingNote, table } from "./widgets.js";

function filterOf(source) {
  const given = Object.fromEntries(new FormData(byId("audit-filter")));
  return { ...given, source, user: given.user.trim(), ...timesOf(given) };
}

const buttons = { export: "audit-export", newer: "audit-newer", older: "audit-older" };

export const auditView = pagedView("audit", "audit", buttons, filterOf, ({ body: actions, headers }) => {
  const headings = ["Time, UTC", "User", "Action", "Source", "Channel", "Details"];
  render(byId("audit-actions"), rebuildingNote(headers), actions.length ? table(headings, actions.map(row)) : h("p.calm", {}, "No action matches."));
});

function row({ id, time, user, role, client, action, source, channel, details, problem }) {
  return [
    id,
    h("time", {}, format.dateAndTime(time)),
    h("b", { title: [role, client].filter(Boolean).join(", from ") }, user),
    [`${format.sentence(action)} `, problem && mark("warning", "Failed")],
    source,
    channel,
    [details, problem && h("p.problem", {}, problem)],
  ];
}
