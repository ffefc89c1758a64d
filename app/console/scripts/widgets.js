// Small pieces that several panels use.

import { $, fill, h, icon } from "./dom.js";
import { sentence } from "./format.js";
import { update } from "./state.js";

const TOAST_MS = 6000;
const TONES = {
  good: ["admitted", "up", "healed", "started", "confirmed", "protected"],
  accent: ["feasible", "pending", "moved", "modified", "scheduled", "switched"],
  warn: ["degraded", "draining", "cordoned", "held", "maintenance", "unprotected"],
  bad: ["rejected", "failed", "down", "change_rejected"],
};

export const toneOf = (word) => Object.keys(TONES).find((tone) => TONES[tone].includes(word)) ?? "plain";
export const badge = (word) => h(`span.badge.${toneOf(word)}`, sentence(word));
export const block = (title, ...children) => h("div.block", { key: title }, h("h3", title), children);
export const empty = (title, ...children) => h("div.empty", h("strong", title), children);
export const skeleton = (rows) =>
  h(
    "div.skeleton",
    { role: "status", "aria-label": "Loading" },
    Array.from({ length: rows }, () => h("i")),
  );
export const closeButton = (label, onclick) =>
  h("button.quiet.square", { "aria-label": label, onclick }, icon("close"));
export const tiles = (pairs) =>
  h(
    "dl.tiles",
    pairs.map(([name, value]) => h("div", h("dt", name), h("dd", value))),
  );

/** Pairs of name and value; those with no value are left out. */
export function facts(pairs) {
  return h(
    "dl.facts",
    pairs.filter(([, value]) => value).map(([name, value]) => [h("dt", name), h("dd", value)]),
  );
}

export function meter(label, figure, share, colour) {
  const bar = share !== null && h("span.bar", { vars: { share: Math.min(share, 1), colour } });
  return h("div.meter", h("span.name", label), h("span.figure", figure), bar);
}

export function partButton(kind, id, label = id) {
  return h("button.link", { onclick: () => update({ part: { kind, id } }), title: id }, label);
}

export function problemNotice(problem) {
  const faults = problem.errors?.map(({ path, message }) => h("li", path && [h("code", path), " "], message)) ?? [];
  return h("div.notice.bad", faults.length ? h("ul", faults) : problem.message);
}

export function toast(text, tone = "plain") {
  const note = $("#toasts").appendChild(h(`p.toast.${tone}`, text));
  setTimeout(() => note.remove(), TOAST_MS);
}

/** A click handler that runs `action` once at a time, and says so if it fails. */
export function attempt(action) {
  return async ({ currentTarget: button }) => {
    if (button.isBusy) return;
    button.isBusy = true;
    try {
      await action();
    } catch (problem) {
      toast(problem.message, "bad");
    } finally {
      button.isBusy = false;
    }
  };
}

export const field = (label, name, attributes = {}) =>
  h("label.field", label, h("input", { name, autocomplete: "off", ...attributes }));

export function table(headings, rows) {
  const cells = (tag, row) => row.map((cell) => h(tag, cell));
  return h(
    "table.figures",
    h("thead", h("tr", cells("th", headings))),
    h(
      "tbody",
      rows.map((row) => h("tr", cells("td", row))),
    ),
  );
}

/** A dialog that stays open until `submit(values)` has succeeded, and shows what it throws. Without a `verb` it only informs. */
export function openForm(title, body, verb, submit) {
  const problem = h("div", { role: "alert" });
  const close = h("button", { type: "button", onclick: () => dialog.close() }, verb ? "Cancel" : "Close");
  const form = h("form", h("h2", title), body, problem, h("div.actions.end", close, verb && h("button.primary", verb)));
  const dialog = h("dialog", { "aria-label": title }, form);
  form.onsubmit = async (event) => {
    event.preventDefault();
    try {
      if (verb) await submit(Object.fromEntries(new FormData(form)));
      if (verb) dialog.close();
    } catch (error) {
      fill(problem, problemNotice(error));
    }
  };
  dialog.onclose = () => dialog.remove();
  document.body.appendChild(dialog).showModal();
  return dialog;
}

/** From `cpu=64, ram=256`. What is no number stays text, for the service to refuse by name. */
export function amountsIn(text) {
  const pairs = text
    .split(",")
    .filter((pair) => pair.trim())
    .map((pair) => pair.split("=").map((part) => part.trim()));
  return Object.fromEntries(pairs.map(([name, amount = ""]) => [name, numberIn(amount) ?? amount]));
}

export const numberIn = (text) =>
  text.trim() === "" ? undefined : Number.isFinite(Number(text)) ? Number(text) : text;

/** Whether the user agrees. */
export function confirmed(title, body, verb) {
  const buttons = [h("button", { value: "", autofocus: true }, "Cancel"), h("button.danger", { value: "yes" }, verb)];
  const dialog = h(
    "dialog",
    { "aria-label": title },
    h("div.form", h("h2", title), body, h("div.actions.end", buttons)),
  );
  for (const button of buttons) button.onclick = () => dialog.close(button.value);
  document.body.appendChild(dialog).showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      dialog.remove();
      resolve(dialog.returnValue === "yes");
    };
  });
}
