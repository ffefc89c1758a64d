// What each slice has used in a month, and what that comes to.
import { get } from "../api.js";
import { fill, h } from "../dom.js";
import { number, sliceName } from "../format.js";
import { currentKey } from "../session.js";
import { attempt, field, openForm, problemNotice, table } from "../widgets.js";

const MOST_ROWS = 200;

export function openUsage() {
  const report = h("div", { role: "status" });
  const month = field("Month, in UTC", "month", {
    type: "month",
    value: new Date().toISOString().slice(0, 7),
    required: true,
  });
  const span = () => spanOf(month.lastChild.value);
  const load = () =>
    get("usage", span())
      .then(rowsOf, problemNotice)
      .then((content) => fill(report, content));
  month.onchange = () => month.lastChild.value && load();
  const download = h("button", { type: "button", onclick: attempt(() => saveCsv(span())) }, "Download as CSV");
  openForm("Usage", [month, report, h("div.actions", download)]).classList.add("wide");
  load();
}

function spanOf(month) {
  const [year, ordinal] = month.split("-").map(Number);
  return {
    from: new Date(Date.UTC(year, ordinal - 1)).toISOString(),
    to: new Date(Date.UTC(year, ordinal)).toISOString(),
  };
}

function rowsOf({ items }) {
  if (!items.length) return h("p.soft", "No slice was live in that month.");
  const money = (amount, currency) => `${number(amount)} ${currency ?? ""}`;
  const totals = [...Map.groupBy(items, ({ currency }) => currency)].map(([currency, own]) =>
    money(
      own.reduce((sum, { amount }) => sum + amount, 0),
      currency,
    ),
  );
  const cells = (row) => [
    sliceName({ name: row.name, id: row.slice }),
    row.tenant,
    ...[row.hours_admitted, row.hours_degraded, row.agreed_cost].map(number),
    money(row.amount, row.currency),
  ];
  return [
    table(
      ["Slice", "Tenant", "Hours admitted", "Hours degraded", "Agreed cost", "Amount"],
      items.slice(0, MOST_ROWS).map(cells),
    ),
    items.length > MOST_ROWS && h("p.soft", `and ${items.length - MOST_ROWS} more, which the CSV has`),
    h("p", h("strong", `In all ${totals.join(" and ")}`)),
  ];
}

async function saveCsv(span) {
  const query = new URLSearchParams({ ...span, format: "csv" });
  const response = await fetch(`v1/usage?${query}`, { headers: { Authorization: `Bearer ${currentKey()}` } });
  if (!response.ok) throw new Error(`The service answered with status ${response.status}.`);
  const href = URL.createObjectURL(await response.blob());
  h("a", { href, download: `usage-${span.from.slice(0, 7)}.csv` }).click();
  URL.revokeObjectURL(href);
}
