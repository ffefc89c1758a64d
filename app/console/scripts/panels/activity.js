// What has happened on the substrate since the page was opened, newest first.

import { $, fill, h } from "../dom.js";
import { clock, count, sentence, sliceName, words } from "../format.js";
import { selectSliceById } from "../loading.js";
import { watch } from "../state.js";
import { attempt, toneOf } from "../widgets.js";

const QUESTIONS = ["preview", "risks"]; // operations that change nothing

export function startActivity() {
  watch(["events", "substrateId"], ({ events, substrateId }) => {
    const shown = events.filter(({ substrate, data }) => substrate === substrateId && !QUESTIONS.includes(data.kind));
    fill(
      $("#activity ol"),
      shown.length ? shown.map(entry) : h("li.soft", "Decisions, failures and healing show here, live."),
    );
  });
}

function entry({ id, type, at, slice, data }) {
  const [subject, verb] = type.split(".");
  const who = slice
    ? h("button.link", { onclick: attempt(() => selectSliceById(slice)) }, sliceName({ id: slice, name: data.name }))
    : sentence(words(data.kind ?? subject));
  const remark = data.reason ? words(data.reason.code) : data.degraded ? `${count(data.degraded, "slice")} hit` : null;
  const what = h("span.what", who, ` ${words(verb)}`, remark && h("span.soft", ` · ${remark}`));
  return h(
    "li",
    { key: id, title: data.reason?.message },
    h(`span.dot.${toneOf(verb)}`),
    what,
    h("time.soft", clock(at)),
  );
}
