// Bookings and maintenance over time, and the moment that the map shows.
import { call, get, path } from "../api.js";
import { $, fill, h } from "../dom.js";
import { moment, sliceName } from "../format.js";
import { refresh, refreshMap, selectSlice } from "../loading.js";
import { isAdmin, isTenant, state, update, watch } from "../state.js";
import { attempt, openForm, problemNotice, toneOf } from "../widgets.js";

const DAY_MS = 86_400_000;
const SPANS = { "A day": 1, "A week": 7, "A month": 31, "A year": 366 };
const TICKS = 4;
const MOST_ROWS = 200;

/** As a field of the type datetime-local has it. */
export const localTime = (time) =>
  new Date(time - 60_000 * new Date(time).getTimezoneOffset()).toISOString().slice(0, 16);

export function startTimeline() {
  $("#open-timeline").onclick = openTimeline;
  $("#moment").onchange = ({ target }) => showMoment(target.value ? new Date(target.value).getTime() : null);
  $("#back-to-now").onclick = () => showMoment(null);
  watch(["moment"], ({ moment: shown }) => {
    $("#moment").value = shown === null ? "" : localTime(shown);
    $("#back-to-now").hidden = shown === null;
  });
}

function showMoment(time) {
  update({ moment: time > Date.now() ? time : null });
  refreshMap();
}

function openTimeline() {
  const chart = h("div.timeline");
  const spans = Object.entries(SPANS).map(([name, days]) => h("option", { value: days, selected: days === 7 }, name));
  const choice = h("select", spans);
  const dialog = openForm("Timeline", [h("label.field", "From now, for", choice), chart]);
  dialog.classList.add("wide");
  async function load() {
    const span = { start: Date.now(), length: choice.value * DAY_MS };
    fill(chart, await rowsIn(span, () => dialog.close(), load).catch(problemNotice));
  }
  choice.onchange = load;
  load();
}

async function rowsIn(span, close, reload) {
  const [from, to] = [span.start, span.start + span.length].map((time) => new Date(time).toISOString());
  const address = path`substrates/${state.substrateId}/maintenance`;
  const [page, work] = await Promise.all([
    get("slices", { substrate: state.substrateId, from, to, order: "newest", limit: 1000 }),
    isTenant() ? { items: [] } : get(address),
  ]);
  const timed = page.items.filter((slice) => slice.starts_at || slice.expires_at);
  timed.sort((a, b) => (a.starts_at ?? "").localeCompare(b.starts_at ?? ""));
  function show(start, slice) {
    close();
    showMoment(Date.parse(start) + 60_000);
    if (slice) selectSlice(slice);
  }
  const cancel = (id) =>
    attempt(async () => {
      await call("DELETE", `${address}/${encodeURIComponent(id)}`);
      await Promise.all([reload(), refresh()]);
    });
  const ticks = Array.from({ length: TICKS }, (_, at) =>
    h("span.soft", moment(span.start + (at * span.length) / TICKS)),
  );
  const others = page.items.length - Math.min(timed.length, MOST_ROWS);
  return [
    h("span"),
    h("div.ticks", ticks),
    work.items
      .filter(({ start_at }) => start_at < to)
      .map(({ id, nodes, links, start_at, end_at }) => [
        h(
          "span.name",
          `Maintenance: ${[...nodes, ...links].join(", ")} `,
          isAdmin() && h("button.link", { type: "button", onclick: cancel(id) }, "Cancel it"),
        ),
        bar(span, start_at, end_at, "bad", () => show(start_at)),
      ]),
    timed
      .slice(0, MOST_ROWS)
      .map((slice) => [
        h("span.name", sliceName(slice), h("span.soft", ` ${slice.state}`)),
        bar(span, slice.starts_at, slice.expires_at, toneOf(slice.state), () => show(slice.starts_at, slice)),
      ]),
    h(
      "p.soft",
      others > 0 && `${others}${page.next_cursor ? " or more" : ""} other slices are not drawn. `,
      "A bar shows the map at its start.",
    ),
  ];
}

function bar(span, start, end, tone, onclick) {
  const place = (time, otherwise) =>
    time ? Math.max(0, Math.min(1, (Date.parse(time) - span.start) / span.length)) : otherwise;
  const label = `${start ? moment(start) : "Now"} to ${end ? moment(end) : "no end"}`;
  const vars = { from: place(start, 0), to: place(end, 1), colour: `var(--${tone})` };
  return h("div.track", h("button", { type: "button", title: label, "aria-label": label, onclick, vars }));
}
