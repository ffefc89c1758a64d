// Why a request does not fit, and the suggestion that would.

import { h } from "../dom.js";
import { moment, sentence, words } from "../format.js";
import { mayWrite } from "../state.js";
import { attempt } from "../widgets.js";
import { inline } from "../yaml.js";
import { takeSuggestion } from "./composer.js";

const MOST_CHANGES = 8;

export function reasonNotice(
  slice,
  { code, message, proven, suggestion, earliest_start_at: earliest },
  remark,
  asked = slice.request,
) {
  const changes = suggestion
    ? changesTo({ ...suggestion, substrate: undefined }, { ...asked, substrate: undefined }, "")
    : [];
  const label = slice.dry_run ? "Try the suggestion" : "Take the suggestion";
  return h(
    `div.notice.reason.${slice.state === "degraded" ? "warn" : "bad"}`,
    h(
      "div.lead",
      h("strong", sentence(words(code))),
      proven && h("span.chip", { title: "No embedding exists" }, "proven"),
    ),
    h("p", message.replace(/^(the|no|it|a) /, sentence)),
    remark && h("p.soft", remark),
    earliest && [
      h("p.soft", `It fits as it is from ${moment(earliest)}.`),
      mayWrite() &&
        h(
          "button.primary",
          { onclick: attempt(() => takeSuggestion(slice, startingAt(asked, slice, earliest))) },
          "Take the earliest start",
        ),
    ],
    suggestion && [
      h("p.soft", "It fits with this change:"),
      h("ul.changes", changes.slice(0, MOST_CHANGES).map(change), changes.length > MOST_CHANGES && h("li", "and more")),
      mayWrite() && h("button.primary", { onclick: attempt(() => takeSuggestion(slice, suggestion)) }, label),
    ],
  );
}

/** The request for as long as it asked. */
function startingAt({ end_at, ...request }, { decided_at }, start_at) {
  const asked = Math.max(Date.parse(request.start_at ?? decided_at), Date.parse(decided_at));
  return { ...request, start_at, duration_s: request.duration_s ?? (Date.parse(end_at) - asked) / 1000 };
}

function change({ place, before, after }) {
  const shown = (value) => (value === undefined ? "not set" : inline(value));
  return h("li", h("code", place), h("span", h("del", shown(before)), " → ", h("ins", shown(after))));
}

function changesTo(after, before, place) {
  if (JSON.stringify(before) === JSON.stringify(after)) return [];
  const areAlike =
    before instanceof Object && after instanceof Object && (!Array.isArray(before) || before.length === after.length);
  if (place.endsWith(".sources") && Array.isArray(after)) {
    const left = new Set(after);
    const dropped = (before.nodes ?? before).filter((id) => !left.has(id));
    return [{ place, before: dropped.slice(0, MOST_CHANGES), after: `${dropped.length} left out` }];
  }
  if (!areAlike) return [{ place, before, after }];
  return Object.keys({ ...before, ...after }).flatMap((name) => {
    const step = Array.isArray(before) ? `[${before[name]?.id ?? name}]` : `${place && "."}${name}`;
    return changesTo(after[name], before[name], place + step);
  });
}
