// Tenants' quotas and the default quota.
import { call, get, path } from "../api.js";
import { h } from "../dom.js";
import { number } from "../format.js";
import { isAdmin, isTenant, state } from "../state.js";
import { amountsIn, attempt, field, numberIn, openForm, table, toast } from "../widgets.js";

const NUMBERS = {
  bandwidth: "Mbit/s, over all links",
  live_slices: "Live slices",
  pending_jobs: "Pending jobs",
  max_value: "Highest value",
  max_time_limit_s: "Longest time limit, in s",
};

const addressOf = (tenant) => (tenant === null ? "default-quota" : path`quotas/${tenant}`);
const pairs = (amounts = {}) =>
  Object.entries(amounts)
    .map(([name, amount]) => `${name}=${amount}`)
    .join(", ");

export async function openQuotas() {
  const rows = isTenant()
    ? [await get(addressOf(state.me.tenant))]
    : [{ tenant: null, ...(await get("default-quota")) }, ...(await get("quotas")).items];
  function edit(row) {
    dialog.close();
    openEditor(row);
  }
  const cells = ({ tenant, quota, used }) => [
    tenant ?? h("em", "Every other tenant"),
    limitsOf(quota) || "No limit",
    used &&
      [`${number(used.live_slices)} live`, pairs(used.resources), `${number(used.bandwidth)} Mbit/s`]
        .filter(Boolean)
        .join(", "),
    isAdmin() && h("button.quiet", { type: "button", onclick: () => edit({ tenant, quota }) }, "Edit"),
  ];
  const dialog = openForm("Quotas", [
    table(["Tenant", "Limits", "Uses", ""], rows.map(cells)),
    isAdmin() && h("div.actions", h("button", { type: "button", onclick: () => edit({ quota: {} }) }, "Add a quota")),
  ]);
}

function limitsOf({ resources, ...others }) {
  return [pairs(resources), pairs(others).replaceAll("_", " ")].filter(Boolean).join(", ");
}

/** `tenant` is null for the default quota, and undefined for a new one. */
function openEditor({ tenant, quota }) {
  const isolations = ["", "shared", "tenant", "dedicated"].map((value) =>
    h("option", { value, selected: value === (quota.max_isolation ?? "") }, value || "Any"),
  );
  const remove = attempt(async () => {
    await call("DELETE", addressOf(tenant));
    dialog.close();
    await openQuotas();
  });
  const body = [
    h("p.soft", "What is left empty has no limit."),
    tenant === undefined && field("Tenant", "tenant", { required: true }),
    field("Resources", "resources", { value: pairs(quota.resources), placeholder: "cpu=64, ram=256" }),
    h(
      "div.pairs",
      Object.entries(NUMBERS).map(([name, label]) => field(label, name, { value: quota[name], inputmode: "decimal" })),
      h("label.field", "Most isolation", h("select", { name: "max_isolation" }, isolations)),
    ),
    field("Substrates that exist for it", "substrates", { value: quota.substrates?.join(", "), placeholder: "all" }),
    Object.keys(quota).length > 0 &&
      h("div.actions", h("button.danger", { type: "button", onclick: remove }, "Remove it")),
  ];
  const dialog = openForm(
    tenant === null ? "Default quota" : `Quota of ${tenant ?? "a tenant"}`,
    body,
    "Save",
    async (values) => {
      const json = {
        ...Object.fromEntries(Object.keys(NUMBERS).map((name) => [name, numberIn(values[name])])),
        resources: amountsIn(values.resources),
        max_isolation: values.max_isolation || undefined,
        substrates: values.substrates.trim() ? values.substrates.split(",").map((id) => id.trim()) : undefined,
      };
      const { warnings = [] } = await call("PUT", addressOf(values.tenant ?? tenant), { json });
      for (const warning of warnings) toast(`Saved, but ${warning}`, "warn");
      await openQuotas();
    },
  );
}
