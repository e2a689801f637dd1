// Who is signed in and what they may do, with the sign-in form and the sign-out.

import { askSession, signIn, signOut, toast } from "./api.js";
import { byId, h, render } from "./dom.js";
import * as format from "./format.js";

const form = byId("sign-in");
let session = null;

export const may = (right) => session?.rights.includes(right) ?? false;
export const login = () => session?.user;
export const ownSources = () => session?.sources ?? ["*"];

/** Gives whether anyone is signed in. It is asked at every refresh, as another tab may change that. */
export async function loadSession() {
  const found = await askSession();
  if (found && session && found.user !== session.user) location.reload(); // nothing of the last user's stays
  session = found ?? session;
  const isAsking = !found && form.hidden;
  document.body.classList.toggle("signed-out", !found);
  form.hidden = Boolean(found);
  if (isAsking) form.elements.token.focus();
  if (found) showUser(found);
  return Boolean(found);
}

function showUser({ user, role, sources, has_users: hasUsers }) {
  const title = `Signed in as ${user}, ${role} of ${sources?.join(", ") ?? "every source"}`;
  render(byId("user"), user && h("span.name", { title }, user, " ", h("small", {}, role)));
  byId("operator").hidden = Boolean(user);
  byId("sign-out").hidden = !hasUsers;
  byId("shelve-many").hidden = !may("operate");
}

form.onsubmit = async (event) => {
  event.preventDefault();
  const problem = byId("sign-in-problem");
  try {
    await signIn(form.elements.token.value.trim());
    form.reset();
    problem.hidden = true;
  } catch (error) {
    Object.assign(problem, { textContent: `${format.sentence(error.message)}.`, hidden: false });
  }
};
byId("sign-out").onclick = () => signOut().then(() => location.reload(), (error) => toast(`Still signed in: ${error.message}.`, "critical"));
